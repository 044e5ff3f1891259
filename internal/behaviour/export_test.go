package behaviour

// When returns the condition of a single test.
func When(quantity, op string, value float64) Condition { return Condition{{{quantity, op, value}}} }
