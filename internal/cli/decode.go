package cli

import (
	"bufio"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/internal/userfile"
)

func init() {
	register(func(a *app) *cobra.Command {
		return &cobra.Command{
			Use:   "decode FILE",
			Short: "Print the EtherCAT datagrams in a capture",
			Long: `Print a line for each EtherCAT datagram in a pcap or pcapng file, which may be gzipped. FILE "-" is standard input.
Frames are numbered as in Wireshark, and times count from the first. Malformed frames are reported on standard error.`,
			Example: "  sinewctl decode bus.pcapng --json | jq 'select(.returned and .wkc == 0)'",
			Args:    cobra.ExactArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				in := cmd.InOrStdin()
				if args[0] != "-" {
					f, err := userfile.Open(args[0])
					if err != nil {
						return err
					}
					defer f.Close()
					in = f
				}
				out := bufio.NewWriter(cmd.OutOrStdout())
				if err := cmp.Or(decodeCapture(cmd, in, out, a.json), out.Flush()); err != nil {
					return fmt.Errorf("%s: %w", args[0], err)
				}
				return nil
			},
		}
	})
}

const maxMalformedShown = 20

func decodeCapture(cmd *cobra.Command, in io.Reader, out io.Writer, asJSON bool) error {
	reader, err := capture.NewReader(in)
	if err != nil {
		return err
	}
	var start time.Time
	datagrams, malformed := 0, 0
	for cmd.Context().Err() == nil {
		frame, err := reader.Next()
		if err != nil {
			if malformed > maxMalformedShown {
				printFileWarning(cmd, fmt.Sprintf("%d more frames are malformed", malformed-maxMalformedShown))
			}
			if !errors.Is(err, io.EOF) {
				return err
			}
			if datagrams == 0 {
				printFileWarning(cmd, "the capture has no EtherCAT datagrams")
			}
			return nil
		}
		if start.IsZero() {
			start = frame.Time
		}
		for _, d := range frame.Datagrams {
			view := viewDatagram(frame, d, start)
			if datagrams++; asJSON {
				err = printJSON(out, view)
			} else {
				err = view.print(out, datagrams == 1)
			}
			if err != nil {
				return err
			}
		}
		if frame.Malformed != nil {
			if malformed++; malformed <= maxMalformedShown {
				printFileWarning(cmd, fmt.Sprintf("frame %d: %v", frame.Number, frame.Malformed))
			}
		}
	}
	return cmd.Context().Err()
}

type datagramView struct {
	Frame    int     `json:"frame"`
	Command  string  `json:"command"`
	WKC      uint16  `json:"wkc"`
	Time     float64 `json:"time"`
	Returned bool    `json:"returned"`
	Index    uint8   `json:"index"`
	Slave    *uint16 `json:"slave,omitempty"`
	Register *uint16 `json:"register,omitempty"`
	Address  *uint32 `json:"address,omitempty"`
	Length   int     `json:"length"`
	Data     string  `json:"data"`
}

func viewDatagram(frame capture.Frame, d capture.Datagram, start time.Time) datagramView {
	v := datagramView{
		Frame: frame.Number, Command: d.Command.String(), WKC: d.WKC, Returned: frame.Returned,
		Index: d.Index, Length: len(d.Data), Data: hex.EncodeToString(d.Data),
	}
	if !frame.Time.IsZero() {
		v.Time = float64(frame.Time.Sub(start)) / float64(time.Second)
	}
	if d.Command.Logical() {
		v.Address = &d.Address
	} else {
		v.Slave, v.Register = new(d.Slave()), new(d.Register())
	}
	return v
}

// print uses fixed columns, as a capture can be too long to measure first.
func (v datagramView) print(w io.Writer, withHeader bool) error {
	const format, shownDigits = "%7v %11v %-4v %-4v %-13v %-16v %6v %3v  %v", 32
	if withHeader {
		fmt.Fprintf(w, format+"\n", "FRAME", "TIME", "WAY", "CMD", "ADDRESS", "REGISTER", "LENGTH", "WKC", "DATA")
	}
	way, address, name := "out", "", ""
	if v.Returned {
		way = "back"
	}
	if v.Address != nil {
		address = hexID(*v.Address)
	} else if address = fmt.Sprintf("0x%04X:0x%04X", *v.Slave, *v.Register); v.Command != capture.NOP.String() {
		name = escRegisterName(*v.Register)
	}
	if len(v.Data) > shownDigits {
		v.Data = v.Data[:shownDigits] + "..."
	}
	line := fmt.Sprintf(format, v.Frame, fmt.Sprintf("%.6f", v.Time), way, v.Command, address, name, v.Length, v.WKC, v.Data)
	_, err := fmt.Fprintln(w, strings.TrimRight(line, " "))
	return err
}

var escRegisterNames = map[uint16]string{
	0x0000: "type", 0x0008: "features", 0x0010: "station address", 0x0012: "alias", 0x0100: "DL control", 0x0101: "loop control",
	0x0110: "DL status", 0x0120: "AL control", 0x0130: "AL status", 0x0134: "AL status code", 0x0140: "PDI control",
	0x0200: "event mask", 0x0300: "error counters", 0x0310: "lost links",
	0x0400: "watchdog divider", 0x0410: "PDI watchdog", 0x0420: "SM watchdog", 0x0440: "watchdog status", 0x0442: "watchdog count",
	0x0500: "EEPROM owner", 0x0502: "EEPROM control", 0x0504: "EEPROM address", 0x0508: "EEPROM data",
	0x0900: "DC port times", 0x0910: "DC time", 0x0918: "DC receive time", 0x0920: "DC offset", 0x0928: "DC delay",
	0x092C: "DC difference", 0x0930: "DC speed start", 0x0934: "DC filter", 0x0980: "DC unit control", 0x0981: "DC activation",
	0x0990: "SYNC0 start", 0x09A0: "SYNC0 cycle", 0x09A4: "SYNC1 cycle",
}

func escRegisterName(address uint16) string {
	switch {
	case address >= 0x0600 && address < 0x0700:
		return fmt.Sprintf("FMMU %d", (address-0x0600)/16)
	case address >= 0x0800 && address < 0x0880:
		return fmt.Sprintf("SM %d%s", (address-0x0800)/8, [8]string{4: " control", 5: " status", 6: " activate", 7: " PDI"}[address%8])
	case address >= 0x1000:
		return "memory"
	}
	return escRegisterNames[address]
}
