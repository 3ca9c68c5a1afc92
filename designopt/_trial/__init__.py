"""What a trial is: its field, treatments, blocks, model and rules, and a plan for it."""
