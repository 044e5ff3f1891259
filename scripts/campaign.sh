#!/bin/sh
# Plays the fault campaign on every processor. See docs/campaign.md.
set -eu
cd "$(dirname "$0")/../test/campaign"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
${GO:-go} test -vet=off -c -o "$scratch/campaign"

if [ -n "${SEED:-}" ]; then
	"$scratch/campaign" -test.run=TestCampaign
	exit
fi

export SCENARIOS="${SCENARIOS:-100000}" SHARDS="${SHARDS:-$(nproc)}"
shards='' result=0
for shard in $(seq 0 $((SHARDS - 1))); do
	GOMAXPROCS=1 SHARD=$shard "$scratch/campaign" -test.run=TestCampaign >"$scratch/$shard.log" 2>&1 &
	shards="$shards $!"
done
for pid in $shards; do
	wait "$pid" || result=1
done
cat "$scratch"/*.log
[ $result = 0 ]
echo "all $SCENARIOS scenarios passed"
if [ "${TEETH:-1}" = 1 ]; then
	TEETH=1 "$scratch/campaign" -test.run=FailsWithoutEach -test.v
fi
