package blueprint

import (
	"errors"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat"
)

// BusQueues join the two halves of the master.
type BusQueues struct{ ToExchange, ToMaster, Tap *cyclic.Ring }

// OpenBusQueues finds the queues in the memory that both processes share.
func OpenBusQueues(memory *cyclic.Memory) (BusQueues, error) {
	const tapSize = 1 << 20
	toExchange, err1 := memory.Ring("bus/to-exchange", ethercat.QueueSize)
	toMaster, err2 := memory.Ring("bus/to-master", ethercat.QueueSize)
	tap, err3 := memory.Ring("bus/tap", tapSize)
	return BusQueues{toExchange, toMaster, tap}, errors.Join(err1, err2, err3)
}
