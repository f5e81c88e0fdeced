"""What every layer needs: errors, values, domains and the edge to SymPy."""
