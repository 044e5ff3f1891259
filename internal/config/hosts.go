package config

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Cluster is the tables that spread a system over several machines.
type Cluster struct {
	Hosts   []Host  `toml:"host" doc:"A machine that runs a share of the system, as \"sinewd --host NAME\". What names no host is on the first."`
	Network Network `toml:"network" doc:"What joins the hosts."`
}

// Host is a [[host]] table.
type Host struct {
	tomlfile.Place
	Name               Name   `toml:"name" required:"yes" doc:"What the host is called."`
	Address            string `toml:"address" required:"yes" doc:"The IP address and UDP port at which the other hosts reach it, such as \"10.0.0.1:7400\"."`
	Interface          string `toml:"interface" doc:"The network interface of its bus. Default: that under [bus]."`
	RedundantInterface string `toml:"redundant_interface" doc:"The second interface of its bus. Default: that under [bus]."`
	API                string `toml:"api" doc:"Where its daemon listens, and \"sinewctl system\" finds it: tls://HOST:PORT, or the path of a socket."`
	Credential         string `toml:"credential" doc:"The file, from that host's \"sinewctl access create\", with which \"sinewctl system\" calls it over TLS."`
}

// Network is the [network] table.
type Network struct {
	tomlfile.Place
	KeyFile     string        `toml:"key_file" doc:"The key that all hosts share, from \"sinewctl system key\"."`
	Timeout     time.Duration `toml:"timeout" default:"10ms" above:"0" max:"10s" doc:"A unit fails when what it last heard of its part on another host is older."`
	Time        string        `toml:"time" default:"round_trip" oneof:"round_trip ptp" doc:"Whether linuxptp keeps the hosts' system clocks together. Round trips are measured in either case."`
	PTPAccuracy time.Duration `toml:"ptp_accuracy" default:"20us" above:"0" max:"1s" doc:"How far apart PTP may leave two system clocks."`
	MaxDrift    float64       `toml:"max_drift" default:"0.0002" above:"0" max:"0.004" doc:"The share by which two hosts' ticks may differ in rate."`
}

const maxHosts = 32

func (h Host) identity() (Name, tomlfile.Place) { return h.Name, h.Place }

// HostNames lists the hosts in order.
func (c *Config) HostNames() []string { return names(c.Hosts) }

// HostIndex returns the place in Hosts of what a host key names, or 0 without one.
func (c *Config) HostIndex(name Name) int {
	return max(0, slices.IndexFunc(c.Hosts, func(h Host) bool { return h.Name == name }))
}

// Addresses lists where the hosts of a checked config listen.
func (c *Config) Addresses() (addresses []netip.AddrPort) {
	for _, h := range c.Hosts {
		addresses = append(addresses, netip.MustParseAddrPort(h.Address))
	}
	return addresses
}

// TLSAddress returns the HOST:PORT of the host's API, if that is on TCP.
func (h Host) TLSAddress() (string, bool) { return strings.CutPrefix(h.API, "tls://") }

func (c *Config) checkHosts(problems *tomlfile.Problems) {
	checkUnique(problems, "host", c.Hosts)
	switch n := len(c.Hosts); {
	case n == 0 && len(c.Network.Given()) > 0:
		problems.Add(c.Network.Place, "[network] joins hosts, and there are none; add [[host]] tables, or remove it")
	case n == 1:
		problems.Add(c.Hosts[0].Place, "one machine needs no [[host]] table; add another, or remove this one")
	case n > maxHosts:
		problems.Add(c.Hosts[maxHosts].Place, "there are %d hosts; use at most %d", n, maxHosts)
	case n > 1 && c.Network.KeyFile == "" && c.Network.Sound("key_file"):
		problems.Add(c.Hosts[0].Place, "hosts need a key; name its file in key_file under [network], and make it with \"sinewctl system key\"")
	}
	c.checkAddresses(problems)
	for _, d := range c.Domains {
		if c.HasBus() && d.Name == c.Bus.Domain && d.Host != "" && len(c.Hosts) > 0 {
			problems.Add(d.At("host"), "host: the bus's domain runs on every host; remove this key, and give it to joints and slaves")
		} else {
			c.checkHost(problems, d.Place, d.Host)
		}
	}
	for _, slave := range c.Slaves {
		if !slave.Implied {
			c.checkHost(problems, slave.Place, slave.Host)
		}
	}
	for _, robot := range c.Robots {
		for _, j := range robot.Joints {
			c.checkJointHost(problems, &j)
		}
	}
}

func (c *Config) checkAddresses(problems *tomlfile.Problems) {
	var seen []netip.AddrPort
	for _, h := range c.Hosts {
		address, err := netip.ParseAddrPort(h.Address)
		switch ip := address.Addr(); {
		case !h.Has("address") || !h.Sound("address"):
		case err != nil || address.Port() == 0 || ip.IsUnspecified() || ip.IsMulticast() || ip.Zone() != "" || ip.Is4In6():
			problems.Add(h.At("address"), "address: %q is not one machine's IP address and a port; write one like \"10.0.0.1:7400\" or \"[fd00::1]:7400\"", h.Address)
		case slices.Contains(seen, address):
			problems.Add(h.At("address"), "address: another host has %v already; give each its own", address)
		case len(seen) > 0 && seen[0].Addr().Is4() != ip.Is4():
			problems.Add(h.At("address"), "address: the hosts mix IPv4 and IPv6; use one for all")
		default:
			seen = append(seen, address)
		}
		if listen, isTLS := h.TLSAddress(); isTLS && CheckListen(listen) != nil {
			problems.Add(h.At("api"), "api: %v", CheckListen(listen))
		} else if !isTLS && h.API != "" && !strings.HasPrefix(h.API, "/") {
			problems.Add(h.At("api"), "api: write tls://HOST:PORT, or the absolute path of a socket")
		}
	}
}

func (c *Config) checkHost(problems *tomlfile.Problems, table tomlfile.Place, name Name) bool {
	known := name == "" || find(c.Hosts, name) != nil
	if !known {
		problems.Add(table.At("host"), "host: there is no host %q; add a [[host]] table, or %s", name, problems.Suggest(string(name), names(c.Hosts)))
	}
	return known
}

func (c *Config) checkJointHost(problems *tomlfile.Problems, j *Joint) {
	if !c.checkHost(problems, j.Place, j.Host) || j.Slave.Index < 0 {
		return
	}
	drive := &c.Slaves[j.Slave.Index]
	host := c.HostIndex(drive.Host)
	if j.Host != "" && c.HostIndex(j.Host) != host {
		problems.Add(j.At("host"), "host: slave %q is on host %q; correct one of them", drive.Name, c.Hosts[host].Name)
	}
	if o := j.Brake.Output; o != nil && o.Slave != nil && o.Slave.Index >= 0 && c.HostIndex(c.Slaves[o.Slave.Index].Host) != host {
		problems.Add(o.At("slave"), "slave: a brake must be on the bus of its drive, that of host %q; move it there", c.Hosts[host].Name)
	}
}
