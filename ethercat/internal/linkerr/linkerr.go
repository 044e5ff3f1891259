// Package linkerr holds the errors of a link that the master and the simulator share.
package linkerr

import "errors"

// Package ethercat exports these as ErrTimeout, ErrClosed and ErrNoCarrier.
var (
	Timeout   = errors.New("no frame arrived in time")
	Closed    = errors.New("the link is closed")
	NoCarrier = errors.New("the network interface has no carrier: check the cable and the first slave's power")
)
