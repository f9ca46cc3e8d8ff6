"""Turn array formulas into machine code for their value and gradient. It knows no reserving.

`tracing` records a formula, `program` lays the record out, `kernels` compiles its elementwise parts
and their derivatives, and `runtime` runs them. `pytensor_op` puts a program in a PyTensor graph.
"""
