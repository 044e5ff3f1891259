package test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
)

func schemaFiles() (files []protoreflect.FileDescriptor) {
	protoregistry.GlobalFiles.RangeFilesByPackage("sinew.v1", func(file protoreflect.FileDescriptor) bool {
		files = append(files, file)
		return true
	})
	slices.SortFunc(files, func(a, b protoreflect.FileDescriptor) int { return cmp.Compare(a.Path(), b.Path()) })
	return files
}

func schemaMethods() (methods []protoreflect.MethodDescriptor) {
	for _, file := range schemaFiles() {
		for i := range file.Services().Len() {
			for own, j := file.Services().Get(i).Methods(), 0; j < own.Len(); j++ {
				methods = append(methods, own.Get(j))
			}
		}
	}
	return methods
}

// rawCaller makes any call of the schema from its description.
type rawCaller struct {
	*rig.Rig
	client *rig.Client
	token  string
}

// send returns the call's error code and message. A call that is accepted, or keeps going, has the code "".
func (c rawCaller) send(method protoreflect.MethodDescriptor, encoding string, body []byte) (code, message string) {
	streaming := method.IsStreamingClient() || method.IsStreamingServer()
	if streaming {
		encoding, body = "connect+"+encoding, append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(body))), body...)
	}
	var outcome struct {
		Code, Message string
		Error         *struct{ Code, Message string }
	}
	call := c.Go(func(ctx context.Context) error {
		request, _ := http.NewRequestWithContext(ctx, http.MethodPost, fmt.Sprintf("http://sinew/%s/%s", method.Parent().FullName(), method.Name()), bytes.NewReader(body))
		request.Header = http.Header{"Content-Type": {"application/" + encoding}, api.LeaseHeader: {c.token}, "Accept-Encoding": {"identity"}}
		response, err := c.client.HTTP.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		reply, err := io.ReadAll(response.Body)
		switch {
		case err != nil:
			return err
		case response.StatusCode != http.StatusOK:
			return json.Unmarshal(reply, &outcome)
		case streaming && reply[0] == 2: // the end, before any message
			return json.Unmarshal(reply[5:], &outcome)
		}
		return nil
	})
	for end := c.Clock.Now() + 300*time.Millisecond; !call.Done() && c.Clock.Now() < end; {
		c.Step()
	}
	if !call.Done() {
		call.Cancel()
		_ = call.Wait()
		return "", ""
	}
	if err := call.Wait(); err != nil {
		c.T.Fatalf("%s: %v", method.FullName(), err)
	}
	if outcome.Error != nil {
		return outcome.Error.Code, outcome.Error.Message
	}
	return outcome.Code, outcome.Message
}

func (c rawCaller) call(method protoreflect.MethodDescriptor, request proto.Message) (code, message string) {
	return c.send(method, "proto", must(proto.Marshal(request))(c.T))
}

func TestAnObserverMayMakeOnlyTheCallsWithoutSideEffectsAndTheStops(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, _ *rig.Client) {
		eve := rawCaller{r, r.Connect("eve", access.Observer), ""}
		for _, method := range schemaMethods() {
			options, _ := method.Options().(*descriptorpb.MethodOptions)
			open := options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS && method.Parent().Name() != "AccessService" ||
				slices.Contains([]protoreflect.Name{"Stop", "PowerOff", "Disable"}, method.Name())
			// The request is malformed, so that one which is let through does nothing.
			if code, message := eve.send(method, "json", []byte("{")); open && code != "invalid_argument" || !open && code != "permission_denied" {
				r.T.Errorf("%s: %s: %s", method.FullName(), code, message)
			}
		}
		for _, path := range []string{"/", "/future.Service/Call", "/sinew.v1.RobotService/Stop/../MoveJp", "//sinew.v1.RobotService/GetState"} {
			r.Must(r.Go(func(context.Context) error {
				response, err := eve.client.HTTP.Post("http://sinew"+path, "application/json", strings.NewReader("{}"))
				if err == nil && response.Body.Close() == nil && response.StatusCode != http.StatusForbidden {
					r.T.Errorf("%s: %s", path, response.Status)
				}
				return err
			}).Wait())
		}
	})
}

func TestTheGoClientHasEveryServiceAndThePythonClientEveryCallOfARobot(t *testing.T) {
	services, python := reflect.ValueOf(api.Dial("none").Services), ""
	for _, file := range []string{"_client", "_control", "_robot"} {
		python += readFile(t, "../api/python/sinew/"+file+".py")
	}
	for _, method := range schemaMethods() {
		found := false
		for _, client := range services.Fields() {
			found = found || client.Type().Name() == string(method.Parent().Name())+"Client" && !client.IsNil()
		}
		if !found {
			t.Errorf("the Go client lacks %s", method.FullName())
		}
		if method.Parent().Name() == "RobotService" && !method.IsStreamingClient() && !strings.Contains(python, string(method.Name())+`"`) {
			t.Errorf("the Python client lacks %s", method.Name())
		}
	}
}

// soundRequests are accepted as they are, so a refusal can only be due to what the test spoils. A call
// that is not here starts from a request with nothing but its robot, unit or joint.
var soundRequests = map[protoreflect.Name]string{
	"MoveJp":          `"position": [0.1,0,0,0,0,0,0], "relative": true`,
	"MovePlanned":     `"position": [0.1,0,0,0,0,0,0], "relative": true`,
	"MoveCp":          `"pose": [0.01,0,0,0,0,0,1], "relative": true`,
	"MoveGuarded":     `"pose": [0.01,0,0], "relative": true, "force": 5`,
	"MoveArc":         `"via": [0.01,0.01,0], "pose": [0.02,0,0], "relative": true`,
	"MoveJointSpline": `"waypoints": [{"values": [0.1,0,0,0,0,0,0]}], "relative": true`,
	"MovePoseSpline":  `"waypoints": [{"values": [0.01,0,0]}], "relative": true`,
	"MoveCustom":      `"type": "test_nudge", "params": {"to": 0.1}`,
	"ControlForce":    `"wrench": [0,0,-1,0,0,0], "axes": [false,false,true,false,false,false], "slide": [0.01,0,0]`,
	"Admit":           `"damping": [500,500,500,0,0,0], "mass": [1,1,1,0,0,0], "stiffness": [1,1,1,0,0,0], "wrench": [0,0,1,0,0,0]`,
	"ServoJp":         `"position": [0.1,0.5,0,-1.2,0,0.8,0]`,
	"ServoCp":         `"pose": [0.5,0,0.5]`,
	"ServoJv":         `"velocity": [0.1,0,0,0,0,0,0]`,
	"ServoCv":         `"twist": [0.01,0,0,0,0,0]`,
	"Feed":            `"values": [0.1,0,0,0,0,0,0]`,
	"FeedStream":      `"values": [0.1,0,0,0,0,0,0]`,
	"FeedWrench":      `"wrench": [0,0,0,0,0,0], "lifetime": 10`,
	"FeedSensor":      `"name": "camera", "values": [1,2]`,
	"Tare":            `"center": [0,0,0]`,
	"ComputeFk":       `"load": [0,0,1,0,0,0]`,
	"ComputeIk":       `"pose": [0.5,0,0.5]`,
	"ComputeTorques":  `"velocity": [0.1,0,0,0,0,0,0]`,
	"SetOverride":     `"share": 1`,
}

// unbounded are the integers of which every value is sound.
var unbounded = []string{"seed", "password", "after"}

func soundRequest(t *testing.T, method protoreflect.MethodDescriptor, id uint64) proto.Message {
	request := dynamicpb.NewMessage(method.Input())
	if err := protojson.Unmarshal([]byte("{"+soundRequests[method.Name()]+"}"), request); err != nil {
		t.Fatal(method.Name(), err)
	}
	for name, value := range map[protoreflect.Name]any{"robot": "arm", "unit": "arm", "joint": "j1", "queue": true, "id": id} {
		field := method.Input().Fields().ByName(name)
		if field != nil && !field.IsList() && reflect.TypeOf(field.Default().Interface()) == reflect.TypeOf(value) {
			request.Set(field, protoreflect.ValueOf(value))
		}
	}
	return request
}

// spoiler makes one thing wrong in a message.
type spoiler func(protoreflect.Message)

// spoilers returns every way to spoil a message, by what it does.
func spoilers(schema protoreflect.MessageDescriptor, depth int) map[string]spoiler {
	all := map[string]spoiler{"an unknown field": func(m protoreflect.Message) { m.SetUnknown([]byte{0xf8, 0x7f, 1}) }}
	for i := range schema.Fields().Len() {
		field := schema.Fields().Get(i)
		for _, value := range badValues(field) {
			all[fmt.Sprintf("%s = %v", field.Name(), value)] = func(m protoreflect.Message) { put(m, field, protoreflect.ValueOf(value)) }
		}
		if field.IsList() && (field.Kind() == protoreflect.DoubleKind || field.Kind() == protoreflect.BoolKind) {
			for _, length := range []int{1, 8, 1000} {
				all[fmt.Sprintf("%s of length %d", field.Name(), length)] = func(m protoreflect.Message) {
					list := m.Mutable(field).List()
					for list.Len() < length {
						list.Append(list.NewElement())
					}
					list.Truncate(length)
				}
			}
		}
		if field.Kind() == protoreflect.MessageKind && !field.IsMap() && depth < 3 {
			for what, spoil := range spoilers(field.Message(), depth+1) {
				all[fmt.Sprintf("%s: %s", field.Name(), what)] = func(m protoreflect.Message) { spoil(inside(m, field)) }
			}
		}
	}
	return all
}

func badValues(field protoreflect.FieldDescriptor) []any {
	name := string(field.Name())
	if field.IsMap() {
		field = field.MapValue()
	}
	switch kind := field.Kind(); {
	case slices.Contains(unbounded, name):
	case kind == protoreflect.DoubleKind:
		return []any{math.NaN(), math.Inf(1), math.Inf(-1), 1e300, -1e300}
	case kind == protoreflect.FloatKind:
		return []any{float32(math.NaN()), float32(math.Inf(1)), float32(1e38)}
	case kind == protoreflect.EnumKind:
		return []any{protoreflect.EnumNumber(99)}
	case kind == protoreflect.Int32Kind:
		return []any{int32(math.MaxInt32), int32(math.MinInt32)}
	case kind == protoreflect.Uint32Kind:
		return []any{uint32(math.MaxUint32)}
	case kind == protoreflect.Int64Kind:
		return []any{int64(math.MaxInt64), int64(math.MinInt64)}
	case kind == protoreflect.Uint64Kind:
		return []any{uint64(math.MaxUint64)}
	case kind == protoreflect.StringKind && slices.Contains([]string{"robot", "part", "unit", "joint"}, name):
		return []any{"nonesuch"}
	}
	return nil
}

// put sets a field, or the first element of a list or a map.
func put(m protoreflect.Message, field protoreflect.FieldDescriptor, value protoreflect.Value) {
	switch {
	case field.IsMap():
		m.Mutable(field).Map().Set(protoreflect.ValueOf("to").MapKey(), value)
	case !field.IsList():
		m.Set(field, value)
	case m.Has(field):
		m.Mutable(field).List().Set(0, value)
	default:
		m.Mutable(field).List().Append(value)
	}
}

func inside(m protoreflect.Message, field protoreflect.FieldDescriptor) protoreflect.Message {
	if !field.IsList() {
		return m.Mutable(field).Message()
	}
	if !m.Has(field) {
		return m.Mutable(field).List().AppendMutable().Message()
	}
	return m.Mutable(field).List().Get(0).Message()
}

func TestEveryCallRefusesEveryBadValueAndMovesNothing(t *testing.T) {
	withAPI(t, fedForceSensor, func(r *rig.Rig, ann *rig.Client) {
		c := rawCaller{r, ann, answer(r, ann.Robots.AcquireLease, &sinewv1.AcquireLeaseRequest{Robot: "arm", Timeout: 60}).Token}
		holder := access.CallerOf(context.Background())
		holder.Lease = c.token
		// prepare makes a sound request acceptable. For one with an id it starts a jog that stands still.
		prepare := func(method protoreflect.MethodDescriptor) (id uint64) {
			r.Must(r.Go(func(ctx context.Context) error {
				ctx = access.WithCaller(ctx, holder)
				_, err := r.Server.FeedWrench(ctx, &sinewv1.FeedWrenchRequest{Robot: "arm", Wrench: make([]float64, 6), Lifetime: 10})
				if len(armState(r).Motions) > 0 {
					_, err = r.Server.Stop(ctx, &sinewv1.StopRequest{})
				}
				if method.Input().Fields().ByName("id") != nil && err == nil {
					var jog *sinewv1.ServoJvResponse
					jog, err = r.Server.ServoJv(ctx, &sinewv1.ServoJvRequest{Robot: "arm", Velocity: make([]float64, 7), Deadline: 10})
					id = jog.Motion.GetId()
				}
				return err
			}).Wait())
			return id
		}

		start, tried := armState(r).SetpointJs.Position, 0
		for _, method := range schemaMethods() {
			id, all := prepare(method), spoilers(method.Input(), 0)
			_, isSound := soundRequests[method.Name()]
			for _, what := range slices.Sorted(maps.Keys(all)) {
				request := soundRequest(r.T, method, id)
				all[what](request.ProtoReflect())
				code, message := c.call(method, request)
				blamed := code == "invalid_argument" || code == "not_found" || code == "out_of_range"
				if tried++; !blamed && (isSound || code != "failed_precondition") {
					r.T.Errorf("%s with %s: the answer is %q %s", method.Name(), what, code, message)
					id = prepare(method)
				}
			}
			if code, message := c.send(method, "json", []byte(`{"relativ": true}`)); code != "invalid_argument" || !strings.Contains(message, "relativ") {
				r.T.Errorf("%s with a misspelt field: the answer is %q %s", method.Name(), code, message)
			}
			r.Pass(10 * time.Millisecond)
			if now := armState(r); !slices.Equal(now.SetpointJs.Position, start) || now.OperatingState != "running" {
				r.T.Fatalf("after %s the arm is no longer as it was: %v", method.Name(), now)
			}
		}
		r.T.Logf("%d spoilt requests to %d calls", tried, len(schemaMethods()))

		for _, method := range schemaMethods() {
			if _, isSound := soundRequests[method.Name()]; isSound {
				if code, message := c.call(method, soundRequest(r.T, method, prepare(method))); code != "" {
					r.T.Errorf("%s refuses its sound request: %s", method.Name(), message)
				}
			}
		}
	})
}

func TestARequestAboveTheSizeLimitIsRefused(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		mustRefuse(r.T, refusal(r, ann.Robots.MoveJp, &sinewv1.MoveJpRequest{Robot: "arm", Position: make([]float64, access.MaxRequestBytes/8)}), "resource_exhausted")
		mustRefuse(r.T, refusal(r, ann.Robots.GetState, &sinewv1.GetStateRequest{Robot: strings.Repeat("a", 1<<20)}), "resource_exhausted")
		answer(r, ann.Robots.GetState, &sinewv1.GetStateRequest{Robot: "arm"})
	})
}
