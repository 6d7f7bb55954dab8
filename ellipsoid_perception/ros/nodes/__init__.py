"""The five nodes, and what runs them: lifecycle, parameters and process."""
