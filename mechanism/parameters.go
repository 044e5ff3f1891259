package mechanism

import (
	"maps"
	"slices"
)

// parameter is a number in a description that a calibration may change.
type parameter struct {
	name  string
	value *float64
	owner string // the full name of its pair or port
	// origin is set for an origin's angles, and angle says which.
	origin *Origin
	angle  int
}

// parameters lists those of d and its parts. They point into d.
func (d *Description) parameters(prefix string) (list []parameter) {
	addOrigin := func(owner string, o *Origin) {
		for i, name := range []string{"x", "y", "z"} {
			list = append(list, parameter{name: owner + ":" + name, value: &o.XYZ[i], owner: owner})
		}
		for i, name := range []string{"roll", "pitch", "yaw"} {
			list = append(list, parameter{owner + ":" + name, &o.RPY[i], owner, o, i})
		}
	}
	for i := range d.Pairs {
		p := &d.Pairs[i]
		if len(pairMotions[p.Kind]) == 1 && !p.Loop {
			list = append(list, parameter{name: prefix + p.Name + offsetSuffix, value: &p.Offset, owner: prefix + p.Name})
		}
		addOrigin(prefix+p.Name, &p.Origin)
	}
	for _, e := range d.Elements {
		for i := range e.Ports {
			addOrigin(prefix+e.Name+"."+e.Ports[i].Name, &e.Ports[i].Origin)
		}
	}
	for i := range d.Parts {
		list = append(list, d.Parts[i].parameters(prefix+d.Parts[i].Name+"/")...)
	}
	return list
}

const offsetSuffix = ":offset"

// pick returns the named parameters of d, in the order of names.
func (d *Description) pick(names []string) ([]parameter, error) {
	all := d.parameters("")
	byName := make(map[string]parameter, len(all))
	for _, p := range all {
		byName[p.name] = p
	}
	picked := make([]parameter, len(names))
	for i, name := range names {
		var found bool
		if picked[i], found = byName[name]; !found {
			return nil, unknown("parameter", name, all, func(p parameter) string { return p.name })
		}
	}
	return picked, nil
}

// Parameters returns the model's geometry by name. The origin of each pair and port, such as
// "elbow" or "hand.tcp", gives "elbow:x", ":y", ":z", ":roll", ":pitch" and ":yaw". A pair with
// one joint also gives "elbow:offset".
func (m *Model) Parameters() map[string]float64 {
	values := map[string]float64{}
	for _, p := range m.description.parameters("") {
		values[p.name] = *p.value
	}
	return values
}

// WithParameters returns a new model in which the named parameters have these values.
func (m *Model) WithParameters(values map[string]float64) (*Model, error) {
	d := m.Description()
	picked, err := d.pick(slices.Sorted(maps.Keys(values)))
	if err != nil {
		return nil, err
	}
	for _, p := range picked {
		*p.value = values[p.name]
	}
	return New(d)
}
