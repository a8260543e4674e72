"""Files and pictures of solutions. The solver imports these only when asked for one."""
