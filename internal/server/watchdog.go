package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/internal/blueprint"
)

// The bytes written to a Linux watchdog: any byte refreshes it, and a V just before closing disarms it.
const (
	watchdogRefresh = "."
	watchdogDisarm  = "V"
)

// armWatchdog is the last step of a start: one that failed afterwards would restart the host.
func (s *Server) armWatchdog() error {
	table := s.blueprint.Config.Watchdog
	if table == nil {
		return nil
	}
	path := s.blueprint.Config.Path(table.Device)
	info, err := os.Stat(path)
	isDevice := err == nil && info.Mode()&fs.ModeDevice != 0
	if s.options.Paced && (isDevice || err != nil) {
		s.log.Info("the watchdog " + path + " is not used in a simulation")
		return nil //nolint:nilerr // a simulation may run where the device does not exist
	}
	if err == nil && !isDevice {
		s.log.Warn("the watchdog " + path + " is no device, and will restart nothing")
	}
	// Appending, so that a mistaken path loses nothing; and not waiting for a FIFO's reader.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|unix.O_NONBLOCK, 0)
	if err != nil {
		return fmt.Errorf("%v: cannot open the watchdog: %w; check that its driver is loaded, that this user may write it, and that systemd (RuntimeWatchdogSec) does not hold it", table.Place, err)
	}
	if s.watchdog = file; !isDevice {
		return nil
	}
	fd := int(file.Fd())
	if err := unix.IoctlSetPointerInt(fd, unix.WDIOC_SETTIMEOUT, int(table.Timeout/time.Second)); err != nil {
		return errors.Join(fmt.Errorf("%v: the watchdog refuses a timeout of %v: %w; choose one that its driver allows", table.Place, table.Timeout, err), s.disarmWatchdog())
	}
	if boot, err := unix.IoctlGetUint32(fd, unix.WDIOC_GETBOOTSTATUS); err == nil && boot&unix.WDIOF_CARDRESET != 0 {
		s.tripAll(blueprint.TripHostWatchdog)
	}
	return nil
}

func (s *Server) tripAll(code uint8) {
	for _, u := range s.units {
		u.Trip(code, s.now())
	}
}

func (s *Server) disarmWatchdog() error {
	_, err := s.watchdog.WriteString(watchdogDisarm)
	return errors.Join(err, s.watchdog.Close())
}

// refreshWatchdog does so only while the core makes progress. It disarms the watchdog after an orderly
// shutdown; after any other end, only a new daemon can keep the host from restarting.
func (s *Server) refreshWatchdog(ctx context.Context) {
	const looks = 10 // in one timeout
	interval := s.blueprint.Config.Watchdog.Timeout / looks
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	progress, still := s.Progress(), 0
	for still < looks {
		select {
		case <-ctx.Done():
			if s.stopping.Load() {
				if err := s.disarmWatchdog(); err != nil {
					s.log.Error("cannot disarm the watchdog, so the host may restart: " + err.Error())
				}
			}
			return
		case <-ticker.C:
		}
		still++
		if now := s.Progress(); now != progress {
			_ = s.watchdog.SetWriteDeadline(time.Now().Add(interval)) // only a FIFO has one, or needs one
			if _, err := s.watchdog.WriteString(watchdogRefresh); err == nil {
				progress, still = now, 0
			}
		}
	}
	// The trip latches: a core that comes back finds its units failed, and the watchdog is not refreshed again.
	s.log.Error("the watchdog has not been refreshed within its timeout, and will restart the host")
	s.tripAll(blueprint.TripHostWatchdog)
}
