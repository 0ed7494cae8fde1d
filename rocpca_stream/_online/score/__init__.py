"""How far a row is from normal: distances, levels, known states and absences."""
