package ethercat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A place is where a slave was first found. Later only a device in that place can be the slave: when part of the
// bus is missing, positions shift, and a drive of the same model could otherwise be taken for another joint's.
type place struct {
	path            string
	detached        bool
	position, among int
	identity        Identity
	changed         bool // the master has changed its EEPROM or firmware
}

// bindSlaves gives the slaves their devices after a survey. At first it binds none unless all required ones fit.
func (m *Master) bindSlaves(surveyErr error) {
	problem := cmp.Or(surveyErr, m.checkCabling())
	if problem != nil {
		m.setProblem(problem)
		return
	}
	found, problems := m.match()
	var required []error
	for i, s := range m.slaves {
		if s.device == nil && found[i] == nil {
			m.setSlaveProblem(s, &SlaveError{Name: s.config.label(), Position: -1, Err: problems[i]})
			if !s.config.Optional {
				required = append(required, s.problem)
			}
		}
	}
	if !m.started && len(required) > 0 {
		m.problem = required[0]
		return
	}
	for i, s := range m.slaves {
		if d := found[i]; d != nil && s.device == nil {
			s.device, d.slave = d, s
			s.place = &place{d.node.Path, d.node.Detached, d.position, len(m.devices), d.identity(), false}
		}
	}
	m.problem, m.started, m.phases.closed = nil, true, true
	m.noteOperational()
}

func (m *Master) setProblem(problem error) {
	// While slaves are running, their own tasks tell what has happened to them.
	if (m.problem == nil || m.problem.Error() != problem.Error()) && !m.anyRunning() {
		m.emit(Event{Kind: BusWaiting, Slave: -1, Message: problem.Error()})
	}
	m.problem = problem
}

// checkCabling refuses swapped cables that change the order of the slaves.
func (m *Master) checkCabling() error {
	for _, d := range m.devices {
		if d.entryPort == 0 {
			continue
		}
		problem := fmt.Errorf("frames enter it at port %d, not 0: its IN and OUT cables are swapped", d.entryPort)
		if d.node.Open[0] {
			return d.blame(fmt.Errorf("%w, which changes the order of the slaves", problem))
		}
		d.warn("%v", problem)
	}
	return nil
}

// match returns for each slave without a device either one or the reason.
func (m *Master) match() ([]*device, []error) {
	found, problems := make([]*device, len(m.slaves)), make([]error, len(m.slaves))
	taken := map[*device]*slave{}
	for _, s := range m.slaves {
		if s.device != nil {
			taken[s.device] = s
		}
	}
	try := func(s *slave, d *device, err error) bool {
		if err == nil {
			err = s.accept(d, taken[d])
		}
		if problems[s.index] = err; err == nil {
			found[s.index], taken[d] = d, s
		}
		return err == nil
	}
	positional := map[int]bool{}
	for _, s := range m.slaves {
		switch {
		case s.config.Alias == 0:
			positional[s.config.Position] = true
		case s.device == nil:
			d, err := m.byAlias(s.config)
			try(s, d, err)
		}
	}
	absent := 0 // optional slaves before this one
	inOrder := slices.Clone(m.slaves)
	slices.SortStableFunc(inOrder, func(a, b *slave) int { return a.config.Position - b.config.Position })
	for _, s := range inOrder {
		present := s.device != nil || found[s.index] != nil
		if !present && s.config.Alias == 0 {
			d, err := m.byPlace(s, s.config.Position-absent)
			present = try(s, d, err)
		}
		if !present && s.config.Optional && (s.config.Alias == 0 || !positional[s.config.Position]) {
			positional[s.config.Position] = true
			absent++
		}
	}
	return found, problems
}

func (m *Master) byAlias(config *SlaveConfig) (*device, error) {
	var holders []*device
	for _, d := range m.devices {
		if config.AliasFromSwitch && d.idSwitch == config.Alias || !config.AliasFromSwitch && d.alias == config.Alias {
			holders = append(holders, d)
		}
	}
	switch len(holders) {
	case 0:
		return nil, fmt.Errorf("none of the %d slaves on the wire has alias %d: check its cable, power and alias", len(m.devices), config.Alias)
	case 1:
		return holders[0], nil
	}
	return nil, fmt.Errorf("%v and %v both have alias %d: give one of them another", holders[0], holders[1], config.Alias)
}

func (m *Master) byPlace(s *slave, position int) (*device, error) {
	if s.place == nil {
		if position < len(m.devices) {
			return m.devices[position], nil
		}
		if len(m.devices) == 0 {
			return nil, errors.New("is missing")
		}
		return nil, fmt.Errorf("is missing: the wire ends after %v: check the next cable and the next slave's power", m.devices[len(m.devices)-1])
	}
	var before *device
	for _, d := range m.devices {
		switch {
		case d.node.Detached || s.place.detached:
			if len(m.devices) == s.place.among && d.position == s.place.position {
				return d, nil
			}
		case d.node.Path == s.place.path:
			return d, nil
		case strings.HasPrefix(s.place.path, d.node.Path):
			before = d
		}
	}
	if before == nil {
		return nil, errors.New("is lost: check its cable and power")
	}
	return nil, fmt.Errorf("is lost: nothing answers behind port %c of %v: check that cable and the next slave's power",
		s.place.path[len(before.node.Path)], before)
}

// accept checks that a device is the one that the slave is meant to be.
func (s *slave) accept(d *device, holder *slave) error {
	id := d.identity()
	switch {
	case holder != nil:
		return fmt.Errorf("is missing: slave %d, where it should be, is %s", d.position, holder.config.label())
	case d.problem != nil:
		return fmt.Errorf("slave %d cannot be identified: %w", d.position, d.problem)
	case d.sii.Blank && s.config.ESI != nil:
	case d.sii.Blank && s.config.Identity != Identity{}:
		return fmt.Errorf("the EEPROM of slave %d is blank: write an image, or give its ESI file", d.position)
	case !s.config.Identity.accepts(id):
		return fmt.Errorf("should be %v, but %v is %v: check the order of the cables, or the configuration", s.config.Identity, d, id)
	case s.place != nil && !s.place.changed && s.place.identity != id:
		return fmt.Errorf("was %v, and now %v is %v: restart to accept another device", s.place.identity, d, id)
	}
	return nil
}
