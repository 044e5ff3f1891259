package access

import (
	"errors"
	"fmt"
	"math"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Strict makes a handler refuse a request that is too large or that holds anything which the daemon
// would otherwise pass over: a misspelt "relative" must not make a move absolute.
func Strict() connect.HandlerOption {
	return connect.WithHandlerOptions(
		connect.WithReadMaxBytes(MaxRequestBytes),
		connect.WithCodec(binaryCodec), connect.WithCodec(jsonCodec("json")), connect.WithCodec(jsonCodec("json; charset=utf-8")),
	)
}

type codec struct {
	name      string
	marshal   func(proto.Message) ([]byte, error)
	unmarshal func([]byte, proto.Message) error
}

var binaryCodec = codec{"proto", proto.Marshal, proto.Unmarshal}

func jsonCodec(name string) codec {
	return codec{name, protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal, func(text []byte, m proto.Message) error {
		if len(text) == 0 {
			return errors.New("the request is empty; send a JSON object, at least {}")
		}
		return protojson.Unmarshal(text, m)
	}}
}

func (c codec) Name() string { return c.name }

func (c codec) Marshal(message any) ([]byte, error) { return c.marshal(message.(proto.Message)) }

func (c codec) Unmarshal(data []byte, message any) error {
	m := message.(proto.Message)
	if err := c.unmarshal(data, m); err != nil {
		return fmt.Errorf("%.300s", err.Error())
	}
	return checkMessage(m.ProtoReflect())
}

func checkMessage(m protoreflect.Message) error {
	if unknown := m.GetUnknown(); len(unknown) > 0 {
		number, _, _ := protowire.ConsumeTag(unknown)
		return fmt.Errorf("%s has no field %d of that type; the client's schema may be newer than the daemon's", m.Descriptor().Name(), number)
	}
	for field, value := range m.Range {
		switch {
		case field.IsList():
			for i := range value.List().Len() {
				if err := checkValue(field, value.List().Get(i)); err != nil {
					return fmt.Errorf("%s[%d]: %w", field.Name(), i, err)
				}
			}
		case field.IsMap():
			for key, entry := range value.Map().Range {
				if err := checkValue(field.MapValue(), entry); err != nil {
					return fmt.Errorf("%s[%.100q]: %w", field.Name(), key.String(), err)
				}
			}
		default:
			if err := checkValue(field, value); err != nil {
				return fmt.Errorf("%s: %w", field.Name(), err)
			}
		}
	}
	return nil
}

func checkValue(field protoreflect.FieldDescriptor, value protoreflect.Value) error {
	switch field.Kind() {
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		if v := value.Float(); math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("%v is not a finite number", v)
		}
	case protoreflect.EnumKind:
		if field.Enum().Values().ByNumber(value.Enum()) == nil {
			return fmt.Errorf("%d is no %s", value.Enum(), field.Enum().Name())
		}
	case protoreflect.MessageKind:
		return checkMessage(value.Message())
	}
	return nil
}
