package esc

// The loop settings of a port, two bits each in DL control.
const (
	loopAuto = iota
	loopAutoClose
	loopOpen
	loopClosed
)

// NextPort gives the order in which a frame visits the ports: 0, 3, 1, 2.
var NextPort = [4]int{3, 2, 0, 1}

func (c *Controller) loop(port int) byte { return c.mem[regLoopControl] >> (2 * port) & 3 }

// SetLink tells the controller whether a port has a link.
func (c *Controller) SetLink(port int, up bool) {
	if c.link[port] == up {
		return
	}
	if !up {
		if c.Open(port) {
			c.count(regLostLinks + port)
		}
		c.held[port] = c.loop(port) == loopAutoClose
	}
	c.link[port] = up
	c.mem[regEventRequest] |= eventDLStatus
}

// Open reports whether frames leave through a port. If not, they loop to the next.
func (c *Controller) Open(port int) bool {
	if port >= c.cfg.Ports {
		return false
	}
	switch c.loop(port) {
	case loopOpen:
		return true
	case loopClosed:
		return false
	}
	return c.link[port] && !c.held[port]
}

func (c *Controller) loopControlWritten() {
	for port := range c.held {
		c.held[port] = c.loop(port) == loopAutoClose && !c.link[port]
	}
	c.Rewired = true
}

func (c *Controller) dlStatus() uint16 {
	status := uint16(0x0002)
	if c.eeprom.loaded {
		status |= 1
	}
	for port, up := range c.link {
		if up {
			status |= 0x0010<<port | 0x0200<<(2*port)
		}
		if !c.Open(port) {
			status |= 0x0100 << (2 * port)
		}
	}
	return status
}

// CountBadFrame counts a damaged frame that arrived at a port. The first
// controller to see the damage marks the frame, so later ones count it as forwarded.
func (c *Controller) CountBadFrame(port int, forwarded bool) {
	if forwarded {
		c.count(regForwardedErrors + port)
		return
	}
	c.count(regReceiveErrors + 2*port)
	c.count(regReceiveErrors + 2*port + 1)
}

// CountUnitError counts a frame that the processing unit could not use.
func (c *Controller) CountUnitError() { c.count(regUnitErrors) }
