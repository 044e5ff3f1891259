// Package bridge carries signals and the state of units between hosts, over UDP.
//
// Each host has one Node. One domain's thread polls it, and hands what is authentic and new to the
// Inlets, which any domain may own. An Outlet sends from its own domain's thread. After NewNode,
// nothing here allocates or waits. docs/hosts.md has the format on the wire.
package bridge

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// Layout is everything that travels between the hosts. Hosts whose layouts differ do not connect.
type Layout struct {
	Hosts    []string
	Channels []Channel
	// Agreement sums up what else the hosts must have alike.
	Agreement [sha256.Size]byte
}

// Channel is a stream of datagrams from one host. It carries samples of Lanes, or the state of Unit.
type Channel struct {
	Name string
	From int
	To   []int
	Unit string
	// Every nth tick of the writing domain is sent, which makes one sample in each Period.
	Every  int64
	Period time.Duration
	// ReadPeriod is that of the domain that reads it.
	ReadPeriod time.Duration
	Lanes      []Lane
}

// Lane is one signal in a sample.
type Lane struct {
	Signal string
	Kind   domains.Kind
	Size   int
}

const (
	// MaxPayload is the most that a channel may carry in a datagram.
	MaxPayload = 60_000
	// WholePayload is the most that crosses an Ethernet in one frame.
	WholePayload = 1500 - 40 - 8 - headerSize - tagSize
	// MaxHosts is the most that a layout may have.
	MaxHosts = 32

	sampleHeader = 16 // tick and time
	laneHeader   = 16 // source time and quality
)

// Bytes is the room that the lane takes in a sample.
func (l Lane) Bytes() int { return laneHeader + 8*l.Size }

// Bytes is the size of the channel's payload; for a unit, the largest.
func (c *Channel) Bytes() int {
	if c.Unit != "" {
		return summarySize + MaxNote
	}
	return c.offset(len(c.Lanes))
}

// Reaches reports whether the channel goes to a host.
func (c *Channel) Reaches(host int) bool { return slices.Contains(c.To, host) }

func (c *Channel) fits(payload []byte) bool {
	return len(payload) == c.Bytes() || c.Unit != "" && len(payload) >= summarySize && len(payload) < c.Bytes()
}

func (c *Channel) offset(lane int) int {
	n := sampleHeader
	for _, l := range c.Lanes[:lane] {
		n += l.Bytes()
	}
	return n
}

// Peers lists the hosts with which one shares a channel.
func (l *Layout) Peers(host int) (peers []int) {
	for other := range l.Hosts {
		if slices.ContainsFunc(l.Channels, func(c Channel) bool {
			return c.From == host && c.Reaches(other) || c.From == other && c.Reaches(host)
		}) {
			peers = append(peers, other)
		}
	}
	return peers
}

func (l *Layout) digest() uint64 {
	sum := sha256.Sum256(fmt.Appendf(nil, "%#v", *l))
	return binary.LittleEndian.Uint64(sum[:])
}
