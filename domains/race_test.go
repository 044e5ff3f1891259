//go:build race

package domains_test

// raceSlowdown shortens the long tests under the race detector.
const raceSlowdown = 10
