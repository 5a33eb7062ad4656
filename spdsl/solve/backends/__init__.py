"""The solvers, each behind an adapter that reports what it claims and judges nothing."""
