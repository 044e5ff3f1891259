package blueprint

import (
	"slices"

	"github.com/sinew-rt/sinew/safety"
)

// CheckNames lists the words by which a config names the causes of a stop.
func CheckNames() (names []string) {
	for check := safety.None + 1; check.String() != "unknown"; check++ {
		names = append(names, check.String())
	}
	return names
}

// checkNamed returns None for a name that no check has.
func checkNamed(name string) safety.Check { return safety.Check(slices.Index(CheckNames(), name) + 1) }

// reactionNamed returns zero for a name that no reaction has.
func reactionNamed(name string) safety.Reaction {
	for reaction := safety.ReactHold; reaction <= safety.ReactTorqueOff; reaction++ {
		if reaction.String() == name {
			return reaction
		}
	}
	return 0
}
