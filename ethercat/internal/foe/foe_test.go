package foe

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox/mailboxtest"
)

// scripted has room for 8 bytes of data in a packet.
func scripted(replies ...string) (*mailboxtest.Slave, *mailbox.Mailbox) {
	var payloads [][]byte
	for _, reply := range replies {
		payloads = append(payloads, []byte(reply))
	}
	slave := &mailboxtest.Slave{Size: 20, Respond: mailboxtest.Reply(mailbox.FoE, payloads...)}
	return slave, mailbox.New(slave, mailbox.Options{})
}

func wantRequests(t *testing.T, slave *mailboxtest.Slave, want ...string) {
	t.Helper()
	var got []string
	for _, request := range slave.Requests {
		got = append(got, string(request.Payload))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the slave got\n%q, want\n%q", got, want)
	}
}

const (
	ack0, ack1, ack2 = "\x04\x00\x00\x00\x00\x00", "\x04\x00\x01\x00\x00\x00", "\x04\x00\x02\x00\x00\x00"
	data1, data2     = "\x03\x00\x01\x00\x00\x00", "\x03\x00\x02\x00\x00\x00"
	writeFW, readFW  = "\x02\x00\x00\x00\x00\x00fw", "\x01\x00\x00\x00\x00\x00fw"
	busy             = "\x06\x00\x01\x00\x64\x00"
)

func TestFileThatFillsItsLastPacketEndsWithAnEmptyOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(ack0, ack1, ack2)
		var progress []int
		options := Options{Password: 0x11223344, Progress: func(done, total int) { progress = append(progress, done, total) }}
		if err := Write(t.Context(), box, "fw", []byte("12345678"), options); err != nil || !slices.Equal(progress, []int{8, 8, 8, 8}) {
			t.Errorf("progress %v, %v", progress, err)
		}
		wantRequests(t, slave, "\x02\x00\x44\x33\x22\x11fw", data1+"12345678", data2)
	})
}

func TestReadAcknowledgesEveryPacket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(data1+"12345678", data2+"9")
		if file, err := Read(t.Context(), box, "fw", Options{}); err != nil || string(file) != "123456789" {
			t.Errorf("got %q, %v", file, err)
		}
		wantRequests(t, slave, readFW, ack1, ack2)
	})
}

func TestBusySlaveGetsThePacketAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(ack0, busy, busy, ack1)
		if err := Write(t.Context(), box, "fw", []byte("x"), Options{}); err != nil {
			t.Error(err)
		}
		wantRequests(t, slave, writeFW, data1+"x", data1+"x", data1+"x")
	})
}

func TestSlaveThatStaysBusyIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(slices.Repeat([]string{busy}, 1000)...)
		slave.Delay = time.Second
		if err := Write(t.Context(), box, "fw", nil, Options{}); err == nil || !strings.Contains(err.Error(), "busy for 5m") {
			t.Error(err)
		}
	})
}

func TestSilentFlashEraseIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(ack0, ack1)
		slave.Delay = 12 * time.Second
		if err := Write(t.Context(), box, "fw", nil, Options{}); err != nil {
			t.Error(err)
		}
	})
}

func TestRefusalsComeInWords(t *testing.T) {
	for reply, want := range map[string]string{
		"\x05\x00\x01\x80\x00\x00":            `write file "fw", after 0 of 1 bytes: no such file (FoE error 0x8001)`,
		"\x05\x00\x08\x00\x00\x00":            "only in the BOOT state",
		"\x05\x00\x34\x12\x00\x00\x1b[2J\x00": `(FoE error 0x1234, "\x1b[2J")`,
		ack2:                                  "packet 2, expected 0",
		data1:                                 "opcode 3, expected 4",
	} {
		synctest.Test(t, func(t *testing.T) {
			_, box := scripted(reply)
			if err := Write(t.Context(), box, "fw", []byte("x"), Options{}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
}

func TestCancelledTransferIsEndedAtTheSlave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave, box := scripted(ack0, ack1, ack2)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		err := Write(ctx, box, "fw", bytes.Repeat([]byte("x"), 99), Options{Progress: func(int, int) { cancel() }})
		if !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
		wantRequests(t, slave, writeFW, data1+"xxxxxxxx", "\x05\x00\x00\x80\x00\x00")
	})
}

func FuzzNoReplyPanicsOrHangsATransfer(f *testing.F) {
	f.Add(mailboxtest.Join([]byte(ack0), []byte(busy), []byte(ack1), []byte(ack2)), true)
	f.Add(mailboxtest.Join([]byte(data1+"12345678"), []byte("\x05\x00\x01\x80\x00\x00no")), false)
	f.Fuzz(func(t *testing.T, data []byte, write bool) {
		synctest.Test(t, func(t *testing.T) {
			slave, box := scripted()
			slave.Respond = mailboxtest.Reply(mailbox.FoE, mailboxtest.Chunks(data)...)
			options := Options{Timeout: 20 * time.Millisecond}
			if write {
				if Write(t.Context(), box, "fw", []byte("123456789"), options) == nil && len(slave.Requests) < 3 {
					t.Error("succeeded without sending the file")
				}
			} else if file, _ := Read(t.Context(), box, "fw", options); len(file) > len(data) {
				t.Errorf("made %d bytes of %d", len(file), len(data))
			}
		})
	})
}
