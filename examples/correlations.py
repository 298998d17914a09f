"""How strongly an origin's next cumulative foretells its later ones, under five models."""

import ssreserve as ssr
from ssreserve.analysis import cumulative_correlations
from ssreserve.chainladder import SemiRecursive, semi_recursive_correlation

triangle = ssr.load_example("afg")
models = {"semi_recursive": SemiRecursive(recursion=0.5), "development": "development"}
result = cumulative_correlations(triangle, models=models)
print(f"Origin {result.origin}: correlation of the cumulative at age {triangle.ages[1]} with")
print(result.summary().loc[triangle.ages[1]].round(3).to_string())

print("\nTaylor's Tables 4.1 and 4.2: from 1 the correlation dips before it rises, from 50 not.")
print("recursion  from 1  from 50")
for recursion in (0, 0.1, 0.2, 0.5, 1):
    low, high = (
        semi_recursive_correlation([2, 3 / 2, 4 / 3], recursion=recursion, latest=x, expected=100)
        for x in (1, 50)
    )
    print(f"{recursion:9.1f}  {low[0, 2]:6.3f}  {high[0, 2]:7.3f}")
