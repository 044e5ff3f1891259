package core

import "github.com/sinew-rt/sinew/internal/external"

func (c *Core) openExternals() (err error) {
	if c.Switchboard, err = external.NewSwitchboard(c.blueprint.Externals, c.memory); err != nil {
		return err
	}
	for i, e := range c.blueprint.Externals {
		c.resources[e.Resource()] = c.Switchboard.Endpoints[i]
	}
	return nil
}
