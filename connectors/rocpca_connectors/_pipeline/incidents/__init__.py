"""From verdicts to incident records: when it began and ended, why, and the evidence."""
