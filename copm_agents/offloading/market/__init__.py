"""What a mechanism sees and answers, and the model's formulas."""
