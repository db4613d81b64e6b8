"""The part of MATLAB that case files use: tables, arithmetic, assignment and `if`.

Text becomes tokens (`scanner`), statements (`parser`) and then values (`evaluator`). Nothing is
handed to an interpreter. The language has no loops and no access to anything outside the text.
"""
