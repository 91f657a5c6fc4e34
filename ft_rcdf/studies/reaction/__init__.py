"""`assess_reaction`: one accuracy, verdict, machine and report for products less reactants."""
