"""Who plays which action and who reads which rotation, over the whole file. Built once a run."""
