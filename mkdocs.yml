site_name: ssreserve
theme: readthedocs
strict: true
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_members_full_path: true
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            show_if_no_docstring: true
            separate_signature: true
            line_length: 80
            show_signature_annotations: true
            inherited_members: true
            merge_init_into_class: true
            # The reference says what is public, so members that only the package uses are left out.
            filters:
              - "!^_"
              - "!^(notes|data|timeline|labelled|latest_column|description|batch_shape|layout|values)$"
              - "!^(changed|default_method|for_lines|law|settings|tail_options|extends_sigma|scales|every_row)$"
              - "!^(attach|prepare|offsets|rank|walk|walks_in|tail_scale)$"
              - "!^(plus_case)$"
nav:
  - Start:
      - Quick start: index.md
      - app.md
      - review.md
      - messages.md
      - choosing.md
      - limits.md
  - Data: [reading.md, triangle.md, books.md, quarter-end.md]
  - Forecasting: [forecasts.md, auto.md, earlier-auto.md, models.md, lines.md, batch.md]
  - Chain ladder: [mack.md, odp.md, braun.md, taylor.md]
  - Applying judgement: [expected-loss.md, selection.md, tails.md, inflation.md, stress.md]
  - Questioning a fit: [diagnostics.md, structure-tests.md, backtest.md]
  - Handing over: [cash-flows.md, one-year.md, plots.md, report.md]
  - Evidence: [calibration.md, evidence.md, paper.md, performance.md]
  - Reference: [command-line.md, review-file.md, api.md, notation.md, references.md]
  - Extending: [engine.md, architecture.md, components.md, methods.md]
