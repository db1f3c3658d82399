"""The estimators' accuracy against other ways of meeting the same bound."""
