site_name: ssreserve
theme: readthedocs
strict: true
validation:
  anchors: warn
nav:
  - Start:
      - Quick start: index.md
      - review.md
      - choosing.md
      - limits.md
  - Data: [reading.md, triangle.md]
  - Forecasting: [forecasts.md, auto.md, models.md, lines.md, batch.md]
  - Chain ladder: [mack.md, odp.md, braun.md, taylor.md]
  - Questioning a fit: [diagnostics.md, structure-tests.md, stress.md, backtest.md]
  - Handing over: [cash-flows.md, one-year.md, plots.md, report.md]
  - Evidence: [calibration.md, paper.md, performance.md]
  - Reference: [command-line.md, api.md, notation.md, references.md]
  - Extending: [engine.md, architecture.md, components.md]
