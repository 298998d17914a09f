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
              - "!^(plus_case|with_triangles|led_by)$"
nav:
  - Quick start: index.md
  - For actuaries:
      - Start: [review.md, app.md]
      - Get the data in: [reading.md, triangle.md, books.md, quarter-end.md, messages.md]
      - Project them: [choosing.md, forecasts.md, chain-ladder.md, expected-loss.md, counts.md, tails.md]
      - Apply judgement: [selection.md, scopes.md]
      - Cover the company: [company.md, reinsurance.md, lines.md, batch.md]
      - Question the result: [diagnostics.md, stress.md]
      - Hand it over: [cash-flows.md, report.md, workbook.md]
  - For researchers:
      - The models: [models.md, auto.md]
      - The evidence: [calibration.md, evidence.md, paper.md, performance.md]
      - Extending: [architecture.md, components.md, methods.md]
  - Reference: [command-line.md, review-file.md, api.md]
