"""Studies beyond a comparison of policies: frontiers, equilibria, the papers' cases, and speed."""
