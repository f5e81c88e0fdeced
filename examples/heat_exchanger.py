"""Two streams flow in opposite directions and exchange heat through a wall."""

import matplotlib.pyplot as plt

import opframe as of

pipe = of.Domain(x=of.Interval(0, 1))
D = of.Derivative(pipe, "x")
hot = (D - D @ D / 50).subject_to(of.BoundaryCondition(1, 90, x=0), of.BoundaryCondition(D, x=1))
cold = (-D - D @ D / 50).subject_to(of.BoundaryCondition(1, 10, x=1), of.BoundaryCondition(D, x=0))
solution = of.solve(of.BlockOperator([[hot + 3, -3], [-1.5, cold + 1.5]]), (0, 0))
u, v = solution.function
print(f"the hot stream leaves at {u(1.0):.4f}, and the cold one at {v(0.0):.4f}")

solution.plot().set(ylabel="temperature")
plt.savefig("heat_exchanger.png", bbox_inches="tight")
