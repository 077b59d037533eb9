"""What people see of a result: text, plots and the HTML report."""
