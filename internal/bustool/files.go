package bustool

import (
	"context"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// MaxFileSize is in bytes.
const MaxFileSize = 64 << 20

// beginTransfer checks the slave. A slave that restarts cuts off those behind it, so a transfer that can
// cause that holds every unit.
func (t *Tool) beginTransfer(ctx context.Context, position int32, name string, boot, disturbs bool) (release func(), err error) {
	if name == "" {
		return nil, invalid("the file's name on the slave is empty; take it from the slave's manual")
	}
	d, err := t.device(ctx, position)
	if err != nil {
		return nil, err
	}
	if description := t.dictionary(d).description(); description.Protocols&sii.FoE == 0 && (!boot || !description.Bootstrap.Present()) {
		if description.Bootstrap.Present() {
			return nil, refused("%s offers FoE only in the BOOT state; add --boot", label(d))
		}
		return nil, refused("%s has no FoE, and so no files; check the position with \"sinewctl bus scan\"", label(d))
	}
	if !disturbs {
		return func() {}, nil
	}
	return t.hold(WholeBus)
}

// ReadFile implements Bus.
func (t *Tool) ReadFile(ctx context.Context, request *sinewv1.ReadFileRequest, send func(*sinewv1.ReadFileResponse) error) error {
	release, err := t.beginTransfer(ctx, request.Position, request.Name, request.Boot, request.Boot)
	if err != nil {
		return err
	}
	defer release()
	data, err := t.master.ReadFile(ctx, int(request.Position), request.Name, ethercat.FileOptions{
		Password: request.Password, Boot: request.Boot,
		// A client that has gone ends the transfer through ctx.
		Progress: func(done, _ int) { _ = send(&sinewv1.ReadFileResponse{BytesDone: uint64(done)}) },
	})
	if err != nil {
		return err
	}
	return send(&sinewv1.ReadFileResponse{BytesDone: uint64(len(data)), Data: append([]byte{}, data...)})
}

// WriteFile implements Bus.
func (t *Tool) WriteFile(ctx context.Context, request *sinewv1.WriteFileRequest, send func(*sinewv1.WriteFileResponse) error) error {
	if size := len(request.Data); size == 0 || size > MaxFileSize {
		return invalid("the file is empty or has over %d MiB, so nothing was sent; check that it is the right one", MaxFileSize>>20)
	}
	release, err := t.beginTransfer(ctx, request.Position, request.Name, request.Boot, true)
	if err != nil {
		return err
	}
	defer release()
	return t.master.WriteFile(ctx, int(request.Position), request.Name, request.Data, ethercat.FileOptions{
		Password: request.Password, Boot: request.Boot,
		Progress: func(done, _ int) { _ = send(&sinewv1.WriteFileResponse{BytesDone: uint64(done)}) },
	})
}
