package bustool

import (
	"context"
	"net/http"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
)

// Handler serves a Bus. It takes larger requests than the other services, for firmware.
func Handler(bus Bus, options ...connect.HandlerOption) (string, http.Handler) {
	const asJSON = MaxFileSize/3*4 + 4096
	return sinewv1connect.NewBusServiceHandler(served{bus}, append(options, connect.WithReadMaxBytes(asJSON))...)
}

type served struct{ Bus }

func (s served) Capture(ctx context.Context, r *sinewv1.CaptureRequest, stream *connect.ServerStream[sinewv1.CaptureResponse]) error {
	return s.Bus.Capture(ctx, r, stream.Send)
}

func (s served) ListObjects(ctx context.Context, r *sinewv1.ListObjectsRequest, stream *connect.ServerStream[sinewv1.ListObjectsResponse]) error {
	return s.Bus.ListObjects(ctx, r, stream.Send)
}

func (s served) ReadFile(ctx context.Context, r *sinewv1.ReadFileRequest, stream *connect.ServerStream[sinewv1.ReadFileResponse]) error {
	return s.Bus.ReadFile(ctx, r, stream.Send)
}

func (s served) WriteFile(ctx context.Context, r *sinewv1.WriteFileRequest, stream *connect.ServerStream[sinewv1.WriteFileResponse]) error {
	return s.Bus.WriteFile(ctx, r, stream.Send)
}

// Remote is the Bus of a daemon.
func Remote(client sinewv1connect.BusServiceClient) Bus { return remote{client} }

type remote struct {
	sinewv1connect.BusServiceClient
}

func (c remote) Capture(ctx context.Context, r *sinewv1.CaptureRequest, each func(*sinewv1.CaptureResponse) error) error {
	return receive(ctx, c.BusServiceClient.Capture, r, each)
}

func (c remote) ListObjects(ctx context.Context, r *sinewv1.ListObjectsRequest, each func(*sinewv1.ListObjectsResponse) error) error {
	return receive(ctx, c.BusServiceClient.ListObjects, r, each)
}

func (c remote) ReadFile(ctx context.Context, r *sinewv1.ReadFileRequest, each func(*sinewv1.ReadFileResponse) error) error {
	return receive(ctx, c.BusServiceClient.ReadFile, r, each)
}

func (c remote) WriteFile(ctx context.Context, r *sinewv1.WriteFileRequest, each func(*sinewv1.WriteFileResponse) error) error {
	return receive(ctx, c.BusServiceClient.WriteFile, r, each)
}

func receive[Request, Response any](ctx context.Context, open func(context.Context, *Request) (*connect.ServerStreamForClient[Response], error),
	request *Request, each func(*Response) error,
) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := open(ctx, request)
	if err != nil {
		return err
	}
	for err == nil && stream.Receive() {
		err = each(stream.Msg())
	}
	if err == nil {
		err = stream.Err()
	}
	// Closing reads to the stream's end, which a capture does not have.
	cancel()
	_ = stream.Close()
	return err
}
