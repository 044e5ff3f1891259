package core

func (c *Core) openFeeds() (err error) {
	for i := range c.blueprint.Config.Feeds {
		if c.resources[c.blueprint.FeedResource(i)], err = c.blueprint.OpenFeed(c.memory, i); err != nil {
			return err
		}
	}
	return nil
}
