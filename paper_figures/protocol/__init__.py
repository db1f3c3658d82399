"""The paper's experiments: budgets, runs, tuning, its printed table and its claims."""
