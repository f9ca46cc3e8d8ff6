"""The words of headings, titles and row labels: each pattern, what it means, and why.

Patterns are matched to a label in lower case, with its punctuation turned into single spaces.
"""

import re

# ASC 944's wording, by which a 10-K's pages are known.
TEN_K = re.compile(
    r"(?i)\b(?:incurred|paid)\b[^.]{0,120}?(?:net\s+of\s+reinsurance|allocated\s+(?:claim|loss))"
    r"|outstanding\s+liabilities\s+(?:before|prior)"
)
_BASIS = "accident|acc|origin|policy|underwriting|uw|report|loss|occurrence|incurral|treaty"
_ACCIDENT = "accident|acc|origin|loss|occurrence|incurral|incident|injury"
_EVENT = "payment|pay|paid|transaction|trans|txn|posting|posted|booking|accounting|check|cheque"
_PERIOD = "years?|yr|quarter|qtr|half(?:year)?|period|date"
_VALUED = "e?valuation|val|eval|calendar"
_OWN, _CAS = "this package's own word", "the CAS database's heading"

# Whole headings, without their spaces. Of two with one role, the earlier pattern wins.
HEADINGS = [
    ("insurer", "insurer", _OWN),
    (
        "insurer",
        "grcode|(?:insurer|company|group|naic|entity)(?:code|id|number|no)|cocode",
        "a company's code",
    ),
    ("insurer", "grname|(?:insurer|company|carrier|entity)(?:name)?|groupname", "a company's name"),
    ("insurer", "group|book|portfolio", "a loose word for a book"),
    ("line", "lob|line|lineofbusiness|segment|class|reservingclass", "a word for a line"),
    ("origin", "origin", _OWN),
    (
        "origin",
        f"(?:{_BASIS})(?:years?|yr|quarter|qtr|half(?:year)?|period)|[aupr]y|aq|uwy",
        "a kind of origin period",
    ),
    ("origin", "yearofaccount|yearsinwhich.*", "the wording of Lloyd's or of Schedule P"),
    (
        "origin",
        f"(?:{_ACCIDENT})(?:date|dt|month)|(?:date|month)of(?:{_ACCIDENT})|do[ali]",
        "the date of an accident",
    ),
    ("origin", f"(?:{_BASIS})(?:date|dt|month)", "the date of a policy or a report"),
    (
        "origin",
        f"(?:(?:{_BASIS})(?:{_PERIOD})?|ay)(?:dev|age|lag).*|yearof(?:{_BASIS})",
        "a triangle's corner",
    ),
    ("origin", "years?|cohort", "a year that nothing else explains"),
    ("valuation", "valuation", _OWN),
    ("valuation", f"(?:{_VALUED}|cal|payment)(?:{_PERIOD}|yearend)", "a calendar period"),
    ("valuation", "cy|as(?:of|at)(?:date)?|yearend", "a short form of a valuation date"),
    (
        "valuation",
        f"(?:{_EVENT})(?:{_PERIOD}|dt|month)|(?:date|year)(?:of)?(?:{_EVENT})",
        "the date of a transaction",
    ),
    ("valuation", f"(?:{_VALUED}|snapshot)(?:dt|month|date)", "the month of a valuation"),
    ("claim", "(?:claim|clm)(?:id|no|nbr|num|number|ref|reference|key)?", "a claim's number"),
    ("development", f"(?:development|dev)(?:{_PERIOD})?|dy|evaluation", "an age or a valuation"),
    (
        "age",
        "(?:development|dev)?(?:age|lag|months?|maturity)(?:in)?(?:months|years|quarters)?",
        "a word for an age",
    ),
    ("age", "monthsofdevelopment|delay", "a rarer word for an age"),
    (
        "measure",
        "measure|metric|variable|(?:data|amount|loss|triangle)?type|triangle|basis|item",
        "a word for a kind of amount",
    ),
    ("loss_ratio", "(?:expected|ultimate|apriori|initial)?lossratio|(?:i?e|u)?lr", "a loss ratio"),
    ("paid", r"paid|cumpaidloss(?:[a-z]\d?)?", "the plain word, or the CAS database's"),
    ("reported", "reported", _OWN),
    ("incurred", r"incurloss(?:[a-z]\d?)?", _CAS),
    ("booked", "booked", _OWN),
    ("provision", "(?:booked|carried)reserves?", "the whole reserve"),
    ("case", "reserves?(?:change|movement)s?|(?:change|movement)inreserves?", "a claim's reserve"),
    ("bulk", r"bulkloss(?:[a-z]\d?)?", _CAS),
    ("premium", r"premium|earnedpremnet(?:[a-z]\d?)?", "the plain word, or the CAS database's"),
]

# A phrase comes before the words that it contains, so "case incurred" is not "incurred".
MEASURE_WORDS = {
    "booked": "^booked(?: incurred| ultimates?)?(?! (?:ibnr|bulk|prem|reserve|case|paid|reported))"
    "|incurred (?:incl|including|with|plus) ibnr"
    "|estimates? of (?:(?:undiscounted|gross|net|cumulative|ultimate|total) )+claims"
    "(?! (?:paid|payments|outstanding|reported|reserves?|provisions?|counts?|numbers?))",
    "provision": "best estimate(?: claims)?(?: provisions?)?|(?:booked|carried) reserves?",
    "bulk": "incurred but not reported|bulk(?: and)?(?: ibnr)?|ibnr",
    "case": "reported but not (?:yet )?settled"
    "|case(?! incurred)(?: outstanding| os)?(?: reserves?| estimates?)?|outstanding|os|oslr|rbns",
    "reported": "(?:case|reported) incurred|paid (?:plus |and )?case(?: reserves?)?"
    "|reported|rptd?|reptd?",
    "paid": "paid|payments?|pmts?",
    "incurred": "incurred|incd|incrd|incur",
    "premium": "premiums?|prem|nep|ep",
}
# These mean other things too, so they count only as a whole label.
SHORT_WORDS = {"pd": "paid", "rep": "reported", "inc": "incurred"}
COUNT_WORDS = {
    "reported_claims": "reported|rptd?|reptd?|notified",
    "open_claims": "open|outstanding|os|pending",
    "closed_claims": "closed|settled|finali[sz]ed",
}

_INCREMENTAL = r"incremental|increments?|incr|no[nt] cumulative|non cum|noncumulative"
IN_PERIOD = (
    r"(?:(?:during|in|within) (?:the |each |that )?"
    r"|(?:(?<=paid )|(?<=payments ))(?:per|(?:for )?each) )"
    r"(?:calendar |development )?(?:year|period|quarter)(?! end| \d| of| to)"
    r"|(?:annual|yearly|quarterly)(?= (?:claims? |loss )?payments)"
    r"|movements?|(?<!no )changes?(?: in|$)"
)
_NUMBER_OF = r"counts?|cnts?|ct|numbers?|nos?|nbr|num|n"
_EXPENSES = "alae|lae|dcce?"
_EARLIER = "before|prior|earlier|previous|preceding|older"
_RESERVE = "reserves?|liabilit(?:y|ies)|provisions?|unpaid"

# Phrases of whole words, anywhere in a label unless they are anchored.
PHRASES = {
    "incremental": (_INCREMENTAL, "it says that the amounts are increments"),
    "cumulative": ("cum(?:ul|ulative)?|to date", "it says that the amounts are cumulative"),
    "in period": (IN_PERIOD, "it speaks of one period's amounts, as increments are"),
    "event": (rf"\w*(?:{_EVENT})\w*", "it dates payments or other transactions"),
    "accident": (rf"^(?:\w+ of )?(?:{_ACCIDENT})\w*|^a[yq]|^do[ali]", "its origins are accidents"),
    "filler": (
        f"{_INCREMENTAL}|{IN_PERIOD}|cum|cumul|cumulative|to date|loss(?:es)?|claims?|amounts?"
        "|values?|total|reserves?|earned|undiscounted|triangles?|data|and|in|of|usd|eur|gbp|k|m"
        r"|\d*000s?|thousands|millions",
        "these words go with any measure",
    ),
    "qualifier": ("net|gross|direct|written", "these give a basis, and no measure"),
    "expenses": (f"{_EXPENSES}|expenses?", "it speaks of claim expenses"),
    "with loss": (
        f"(?:(?<=loss )|(?<=paid )and |(?:incl|including|excl|excluding) )(?:and )?(?:{_EXPENSES})",
        "expenses that are named with a loss leave it a loss",
    ),
    "loss ratio": (
        "(?:loss|claims?) ratios?|lrs?|(?<=of )(?:earned )?premiums?",
        "it is of losses over premium",
    ),
    "caption": (
        "development|dev|ages?|months?|years?|periods?|accident|origin|by|ended|end|dollars"
        r"|omitted|unaudited|valuation|calendar|page \d+|sheet ?\d*",
        "these words describe any triangle, and name no book",
    ),
    "factors": (
        r"factors?|[lc]dfs?|link ratios?|age to age|ata|^\d+ (?:to )?\d+ \d+ (?:to )?\d+\w*",
        "it speaks of development factors",
    ),
    "not losses": (
        "counts?|cnt|(?:numbers?|no|nbr) (?:of|paid|reported|closed)|ratios?|severit(?:y|ies)"
        "|(?:claims?|paid|reported) numbers?(?! in)|averages?|frequency|percent(?:age)?|ultimates?"
        "|projected|ceded|salvage|^reinsurance (?:recoveries|rbns)|(?<!on )claims? (?:closed|open)"
        "|(?<!on )(?:closed|open) claims$|with(?:out)? (?:loss |a )?payments?|cwo?p"
        "|(?:paid|settled|closed|open) (?:files|cases)|(?:files|cases) paid|(?:paid|claims) nos?$"
        r"|per (?:claim|exposure|policy)$|\w*anzahl|nombre de|n[uú]mero de|aantal",
        "it names counts, averages, projections or recoveries",
    ),
    "number of": (rf"(?:{_NUMBER_OF})\b(?! \d| in)", "it has a word for a number of things"),
    "of counts": (
        f"{_INCREMENTAL}|{IN_PERIOD}|{'|'.join(COUNT_WORDS.values())}|{_NUMBER_OF}|claims?|clms?"
        r"|cum|cumul|cumulative|to date|total|direct and assumed|triangles?|of|as|at|the|\d+",
        "these words go with any count of claims",
    ),
    "summary row": (
        "(?:sub|grand)?totals?|sum|all years|averages?|avg|mean|median|weighted|wtd|vwa|simple"
        "|selected|selections?|tail|to ult(?:imate)?|ultimate|outstanding|liabilit(?:y|ies)"
        "|reserves?|notes?|source|check|latest|diagonal|^all$",
        "such rows stand beneath a triangle, and are worked out from it",
    ),
    "summary column": (
        "ult|ibnr|claims|development|(?:one|two|1|2) years?|current year|exposures?|line|year end",
        "such columns stand beside a triangle",
    ),
    "total row": (r"^(?:\d+ )?(?:grand )?(?:totals?|sum|all years)$", "it is a sum of the rows"),
    "total column": (
        "^(?:(?:grand )?totals?|sum(?: of years)?(?: cumulative)?|in current year"
        "|latest(?: diagonal)?)$",
        "it is each row's sum or latest amount",
    ),
    "sum": (
        "(?:sub|grand)?totals?|totale|totaal|summary|sum|summe|all|combined|consolidated|overall"
        r"|aggregated?|whole|group|company|(?:ins)?gesamt\w*|ensemble|celkem|suma|razem",
        "a book so named may be a sum of others",
    ),
    "routine": (
        r"^(?:(?:earned ?prem ?(?:dir|ceded)|posted ?reserve).*|single|total ?reserve|index"
        r"|unnamed \d+|x)$",
        "these are the CAS database's other columns, and the row numbers of pandas and R",
    ),
    "projected": (
        r"^(?:is )?(?:proj\w*|forecast\w*|fcst|estimated?|expected|predicted|future)$",
        "it marks the rows that are forecasts",
    ),
    "actual": ("^(?:actuals?|observed|historical|history|known|act)$", "it marks the known rows"),
    "name": (
        "^(?:(?:gr|group)? ?name|(?:insurer|company|carrier|entity)(?: ?name)?)$",
        "it names the insurers that another column gives as codes",
    ),
    "reserve": (_RESERVE, "it names a reserve"),
    "earlier reserve": (
        f"^(?=.*(?:outstanding|{_RESERVE})).*(?:{_EARLIER}|pre)",
        "a 10-K gives the reserve for all earlier years as one line",
    ),
    "ten-k caption": (
        "net of reinsurance|accident years?|but not|table of contents|incurred|paid|cumulative|net"
        "|claims?|loss(?:es)?|allocated|adjustments?|expenses?|a?lae|ibnr|reported|liabilities|plus"
        "|reserves?|expected|development|total|number|counts?|years?|accident|ended|ending|december"
        "|unaudited|audited|required|supplement(?:ary|al)|information|dollars|amounts?|thousands"
        r"|millions|billions|except|continued|undiscounted|and|for|the|of|on|in|as|at|by|\d+s?",
        "these are the words of ASC 944's headings, and name no line",
    ),
    "run-off": (
        rf"(?:that|each|the|this) (?:\w+ )?year and (?:all )?(?:{_EARLIER})"
        "|(?:^|by )balance sheet (?:dates?|years?)",
        "each period holds that year and all earlier ones",
    ),
    "first year": (
        r"^(?=.*\b(?:paid|payments?)\b)"
        ".*(?:current|own|first|same|(?:in|during) the) (?:accident )?year",
        "it gives what each accident year paid before its first year-end",
    ),
}
