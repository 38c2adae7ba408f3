"""What users ask to have solved: a case, a table or a portfolio. Validated data, and no Pyomo."""
