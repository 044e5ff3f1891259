//go:build !race

package ethercat_test

const raceDetector = false
