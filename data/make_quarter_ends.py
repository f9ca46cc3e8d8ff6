"""Write quarter_ends.csv. Run ``python -m data.make_quarter_ends`` in a clone."""

from pathlib import Path

from tests.claims import claims, month, portfolio, year_ends

if __name__ == "__main__":
    dates = [*year_ends("2021-03"), month("2021-06")]
    table = portfolio({"Example Mutual": claims(seed=1, yearly=600)}, dates).to_frame()
    table.to_csv(Path(__file__).with_name("quarter_ends.csv"), index=False, float_format="%.0f")
