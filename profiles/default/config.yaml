# Snakemake uses this profile unless told otherwise.
scheduler: greedy  # the jobs are alike, so the default solver would only take time
keep-going: true
show-failed-logs: true

# A killed run resumes with the same command. No lock is needed, since every file is written
# atomically and a batch's name says what it holds.
rerun-incomplete: true
nolock: true
