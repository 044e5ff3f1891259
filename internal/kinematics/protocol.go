package kinematics

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// QueueSize is the capacity, in bytes, of each of the two queues between a Sender and a Receiver.
const QueueSize = 256 << 10

type message struct {
	Number uint64
	Setup  Setup
	Error  string
}

// Receiver is the core's end of the way by which setups reach it. It never runs in the cycle.
type Receiver struct {
	live            *Live
	setups, answers *cyclic.Ring
	buffer          []byte
}

// NewReceiver returns a receiver that changes live.
func NewReceiver(live *Live, setups, answers *cyclic.Ring) *Receiver {
	return &Receiver{live, setups, answers, make([]byte, QueueSize)}
}

// Serve puts setups in force as they come, for the rest of the process's life.
func (r *Receiver) Serve() {
	for {
		r.setups.Wait(time.Hour)
		r.Load()
	}
}

// Load puts the setups that have come in force, and answers each.
func (r *Receiver) Load() {
	for n := r.setups.Get(r.buffer); n > 0; n = r.setups.Get(r.buffer) {
		var request message
		err := json.Unmarshal(r.buffer[:n], &request)
		if err == nil {
			err = r.live.Set(request.Setup)
		}
		answer := message{Number: request.Number}
		if err != nil {
			answer.Error = err.Error()
		}
		encoded, _ := json.Marshal(answer) // it holds a number and a text
		r.answers.Put(encoded)
	}
}

// Sender is the server's end. It belongs to one goroutine at a time.
type Sender struct {
	Setups, Answers *cyclic.Ring
	number          uint64
	buffer          []byte
}

// Send asks the core to put a setup in force.
func (s *Sender) Send(setup Setup) error {
	s.number++
	encoded, err := json.Marshal(message{Number: s.number, Setup: setup})
	if err == nil && !s.Setups.Put(encoded) {
		err = errors.New("the setup does not fit the queue to the core; calibrate fewer parameters")
	}
	return err
}

// Answered reports whether the core has answered the last Send, and with what.
func (s *Sender) Answered() (bool, error) {
	if s.buffer == nil {
		s.buffer = make([]byte, QueueSize)
	}
	for n := s.Answers.Get(s.buffer); n > 0; n = s.Answers.Get(s.buffer) {
		var answer message
		switch err := json.Unmarshal(s.buffer[:n], &answer); {
		case err != nil:
			return true, err
		case answer.Number != s.number:
		case answer.Error != "":
			return true, errors.New(answer.Error)
		default:
			return true, nil
		}
	}
	return false, nil
}
