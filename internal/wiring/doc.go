// Package wiring reaches the parts of the packages domains and safety that only the daemon needs, and that
// are therefore no promise to users.
//
// Both import this package, so it cannot name their types. They set its functions when they are
// initialised, and each function says what it takes.
package wiring
