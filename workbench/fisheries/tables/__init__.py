"""The layouts of a stock's tables: parameters by stage, and one quantity by year and age."""
