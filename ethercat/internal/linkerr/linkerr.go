// Package linkerr holds the errors of a link that the master and the simulator share.
package linkerr

import "errors"

// Package ethercat exports these under the same names.
var (
	ErrTimeout   = errors.New("no frame arrived in time")
	ErrClosed    = errors.New("the link is closed")
	ErrNoCarrier = errors.New("the network interface has no carrier: check the cable and the first slave's power")
)
