"""Plans for a glider that must stay in an area, and the simpler strategies that they beat."""
