# snakemake --profile profiles/slurm
# Each rule declares its own memory and run time. To change them, copy this file and add
#   set-resources: {score: {mem_mb: 16000, runtime: 480}}
executor: slurm
jobs: 100
cores: 1024  # no limit in effect: each job asks for the threads of its rule
latency-wait: 60  # seconds for a shared file system to show a job's output
retries: 1  # with twice the memory and time

# squeue works on clusters without accounting too.
slurm-status-command: squeue
slurm-no-account: true  # remove this line if you set slurm_account

default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my_account
  # slurm_partition: my_partition
