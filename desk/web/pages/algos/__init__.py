"""The screens of algos: their tickets and dialogs, the commands on their rows, and the spreader."""
