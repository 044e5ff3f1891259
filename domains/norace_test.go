//go:build !race

package domains_test

const raceSlowdown = 1
