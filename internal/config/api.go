package config

import (
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// API is the [api] table.
type API struct {
	tomlfile.Place
	Listen       string        `toml:"listen" doc:"Also serve the API over TLS at this HOST:PORT, to clients with a credential. Without it, TCP is off."`
	LeaseTimeout time.Duration `toml:"lease_timeout" default:"1s" min:"50ms" max:"60s" doc:"A robot ramps to rest when the client that controls it has been silent this long, unless that client asked for another time."`
}

// Feed is a [[feed]] table.
type Feed struct {
	tomlfile.Place
	Name     Name          `toml:"name" required:"yes" doc:"The signal's name."`
	Size     int           `toml:"size" default:"1" min:"1" max:"256" doc:"How many numbers it has."`
	Domain   Name          `toml:"domain" default:"trajectory" doc:"The domain that the signal belongs to."`
	Lifetime time.Duration `toml:"lifetime" default:"200ms" above:"0" doc:"The signal turns invalid this long after its last values."`
	Min      *float64      `toml:"min" doc:"Lower values are refused."`
	Max      *float64      `toml:"max" doc:"Higher values are refused."`
}

func (f Feed) identity() (Name, tomlfile.Place) { return f.Name, f.Place }

// CheckListen refuses an address that is not a host and a port number.
func CheckListen(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || host == "" {
		return fmt.Errorf("%q is not HOST:PORT; write one like \"192.168.1.5:7443\", or \"0.0.0.0:7443\" for every interface", address)
	}
	return nil
}

func (c *Config) checkAPI(problems *tomlfile.Problems) {
	if err := CheckListen(c.API.Listen); c.API.Listen != "" && err != nil {
		problems.Add(c.API.At("listen"), "listen: %v", err)
	}
	checkUnique(problems, "feed", c.Feeds)
	for _, f := range c.Feeds {
		c.checkDomain(problems, f.Place, "domain", f.Domain)
		if f.Min != nil && f.Max != nil && *f.Min > *f.Max {
			problems.Add(f.At("max"), "max: %g is below min; swap them", *f.Max)
		}
	}
}
