//go:build race

package motion_test

// slowdown divides the number of random cases.
const slowdown = 4
