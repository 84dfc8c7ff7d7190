#!/usr/bin/env bash
# A sweep on the nodes of one SLURM job. From the repository's root, with sweep's environment active:
#   sbatch [--nodes N] deploy/slurm.sbatch CONFIG [key=value ...] --out DIR
# After a time limit, the same command resumes. After a requeue, it resumes by itself.
#SBATCH --job-name=sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

(($#)) || { echo "usage: sbatch deploy/slurm.sbatch CONFIG [key=value ...] --out DIR" >&2; exit 2; }

# SLURM runs a copy of this file, so its own path does not lead to the repository.
stack=${SWEEP_STACK:-$SLURM_SUBMIT_DIR/deploy/stack}
[[ -x $stack ]] || { echo "$stack is missing. Set SWEEP_STACK to deploy/stack." >&2; exit 2; }

# The token lasts as long as the job, in a folder that every node sees.
SWEEP_STATE=$(mktemp -d "$SLURM_SUBMIT_DIR/.sweep-$SLURM_JOB_ID-XXXX")
export SWEEP_STATE SWEEP_SECRETS=$SWEEP_STATE/secrets
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$SWEEP_SECRETS/ray_token
unset RAY_AUTH_TOKEN
steps=()
trap 'kill "${steps[@]}" 2>/dev/null || true; wait; rm -rf "$SWEEP_STATE"' EXIT
trap 'exit 130' TERM INT
"$stack" secrets

# The address at which SLURM itself reaches a node, unless that is loopback or does not resolve.
address_of() {
  local name
  name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p') || true
  { getent ahostsv4 "${name:-$1}" || true; } | awk '$1 !~ /^127\./ && !found++ { print $1 }'
}

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=
if ((${#nodes[@]} > 1)); then # one node alone keeps to loopback
  head=${SWEEP_NODE_IP:-$(address_of "$SLURMD_NODENAME")}
  if [[ -z $head ]]; then
    head=$(hostname -I | tr ' ' '\n' | awk '/^[0-9.]+$/ && !found++')
    echo "$SLURMD_NODENAME resolves to no address that other nodes can reach." >&2
    [[ -n $head ]] || { echo "It has none either. Ask for one node, with --nodes 1." >&2; exit 2; }
    echo "Its first one, $head, is used; SWEEP_NODE_IP sets another." >&2
  fi
else
  export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
fi
port=${SWEEP_RAY_PORT:-6379}

# The driver must run beside a Ray node, and this script runs on the job's first.
SWEEP_NODE_IP=$head SWEEP_CPUS=$SLURM_CPUS_ON_NODE "$stack" head --include-dashboard false \
  >"$SWEEP_STATE/head.log" 2>&1 &
steps+=($!)
until grep -q 'Ray runtime started' "$SWEEP_STATE/head.log"; do
  kill -0 "${steps[0]}" 2>/dev/null || { cat "$SWEEP_STATE/head.log" >&2; exit 2; }
  sleep 1
done

# A step for each node, so that the loss of one ends no other. The sweep takes them as they come.
for node in "${nodes[@]}"; do
  [[ $node != "$SLURMD_NODENAME" ]] || continue
  # shellcheck disable=SC2016 # the count is that node's own
  SWEEP_NODE_IP=$(address_of "$node") srun --nodes=1 --ntasks=1 --nodelist="$node" --whole \
    bash -c 'SWEEP_CPUS=$SLURM_CPUS_ON_NODE exec "$0" worker "$1" >/dev/null' "$stack" "$head" &
  steps+=($!)
done

sweep run "$@" --address "${head:-127.0.0.1}:$port" &
driver=$!
trap 'kill "$driver"; wait "$driver" || true; exit 130' TERM INT
wait "$driver"
