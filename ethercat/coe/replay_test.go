package coe_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"testing"
	"testing/synctest"

	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox/mailboxtest"
)

// recorded is another master's request and a real slave's reply, with all that its mailbox held.
type recorded struct {
	slave   uint16
	request mailbox.Message
	reply   []byte
}

func readCapture(t *testing.T, name string) (exchanges []recorded) {
	file, err := os.Open(corpus.Files(t, "captures/"+name+".pcapng")[0])
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := capture.NewReader(file)
	requests := map[uint16]mailbox.Message{}
	for err == nil {
		var frame capture.Frame
		frame, err = reader.Next()
		for _, d := range frame.Datagrams {
			message, bad := mailbox.Parse(d.Data)
			switch {
			case d.WKC != 1 || d.Register() < 0x1000 || bad != nil:
			case d.Command == capture.FPWR:
				requests[d.Slave()] = message
			case d.Command == capture.FPRD:
				exchanges = append(exchanges, recorded{d.Slave(), requests[d.Slave()], d.Data})
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return exchanges
}

// again makes the call that a recorded request stands for.
func again(ctx context.Context, client *coe.Client, request []byte) (entry string, data []byte, err error) {
	command, index, subindex := request[2], binary.LittleEndian.Uint16(request[3:]), request[5]
	switch command & 0xF2 {
	case 0x40:
		data, err = client.Read(ctx, index, subindex)
	case 0x50:
		data, err = client.ReadComplete(ctx, index, subindex)
	case 0x22:
		data = request[6 : 10-command>>2&3]
		err = client.Write(ctx, index, subindex, data)
	default:
		err = fmt.Errorf("the test does not know command 0x%02X", command)
	}
	return fmt.Sprintf("%04X:%02X", index, subindex), data, err
}

func TestRequestsEqualOtherMastersAndRealRepliesAreUnderstood(t *testing.T) {
	for name, c := range map[string]struct {
		count  int
		values map[string]string // by station and entry, in wire order
	}{
		"soem-sdinfo-akd":           {35, map[string]string{"1001 1C00:00": "04", "1001 1C12:01": "0016", "1001 1A03:02": "20006c60"}},
		"soem-dual-lan9252":         {12, map[string]string{"1001 1C00:00": "040001020304", "1002 1C12:00": "01000116", "1002 1C13:00": "0200001a021a"}},
		"ek1914-el3004-configure":   {12, map[string]string{"1001 1C13:04": "061a"}},
		"ek1914-no-complete-access": {84, map[string]string{"1000 1A00:01": "08010060", "1000 1601:07": "0a000000", "1001 1C12:00": "00"}},
	} {
		t.Run(name, func(t *testing.T) {
			exchanges, ethernet := readCapture(t, name), readCapture(t, "twincat-akd-nc-mode")
			if len(exchanges) != c.count || len(ethernet) == 0 {
				t.Fatalf("found %d exchanges, want %d, and %d EoE messages", len(exchanges), c.count, len(ethernet))
			}
			synctest.Test(t, func(t *testing.T) {
				slave, got := &mailboxtest.Slave{}, map[string]string{}
				client := coe.NewClient(mailbox.New(slave, mailbox.Options{}), mailbox.CoEOptions{})
				for i, e := range exchanges {
					slave.Size = len(e.reply)
					slave.Respond = func(request mailbox.Message) []mailbox.Message {
						if request.Type != e.request.Type || !bytes.Equal(request.Payload, e.request.Payload) {
							t.Errorf("sent % x, where the capture has % x", request.Payload, e.request.Payload)
						}
						// An AKD sends Ethernet traffic unasked. Put some of it before every reply.
						slave.PostRaw(ethernet[i%len(ethernet)].reply)
						slave.PostRaw(e.reply)
						return nil
					}
					entry, data, err := again(t.Context(), client, e.request.Payload)
					if err != nil {
						t.Fatal(err)
					}
					got[fmt.Sprintf("%04X %s", e.slave, entry)] = fmt.Sprintf("%x", data)
				}
				for entry, want := range c.values {
					if got[entry] != want {
						t.Errorf("%s is %s, want %s", entry, got[entry], want)
					}
				}
			})
		})
	}
}
