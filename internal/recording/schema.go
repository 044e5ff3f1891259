package recording

import (
	"fmt"
	"maps"
	"regexp"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	pb "google.golang.org/protobuf/types/descriptorpb"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

const (
	schemaPackage = "sinew.recording"
	frameMessage  = "Frame"
)

var valueTypes = map[string]struct {
	message string
	kind    pb.FieldDescriptorProto_Type
}{
	floatType: {"Float", pb.FieldDescriptorProto_TYPE_DOUBLE},
	intType:   {"Int", pb.FieldDescriptorProto_TYPE_INT64},
	boolType:  {"Bool", pb.FieldDescriptorProto_TYPE_BOOL},
}

func field(name string, number protowire.Number, kind pb.FieldDescriptorProto_Type) *pb.FieldDescriptorProto {
	return &pb.FieldDescriptorProto{Name: &name, Number: new(int32(number)), Type: &kind, Label: pb.FieldDescriptorProto_LABEL_OPTIONAL.Enum()}
}

var notIdentifier = regexp.MustCompile(`[^A-Za-z0-9_]`)

// frameSchema describes the frames of a domain to other programs, and returns the message's full name.
// The signal arm.j1.position becomes the field arm_j1_position.
func frameSchema(index int, domain *sinewv1.RecordedDomain) (name string, file *pb.FileDescriptorProto) {
	pkg := fmt.Sprintf("%s.domain%d", schemaPackage, index)
	frame := &pb.DescriptorProto{Name: new(frameMessage), Field: []*pb.FieldDescriptorProto{field("tick", tickField, pb.FieldDescriptorProto_TYPE_INT64)}}
	taken, samples := map[string]bool{"tick": true}, map[string]*pb.DescriptorProto{}
	for i, signal := range domain.Signals {
		name := notIdentifier.ReplaceAllString(signal.Name, "_")
		if name == "" || name[0] <= '9' {
			name = "_" + name
		}
		for taken[name] {
			name = fmt.Sprintf("%s_%d", name, i)
		}
		sample := sampleSchema(signal)
		f := field(name, firstSignalField+protowire.Number(i), pb.FieldDescriptorProto_TYPE_MESSAGE)
		f.TypeName = new("." + pkg + "." + sample.GetName())
		taken[name], samples[sample.GetName()], frame.Field = true, sample, append(frame.Field, f)
	}
	// In proto2, the default, repeated numbers are not packed, and field names may differ only in case.
	file = &pb.FileDescriptorProto{Name: new(pkg + ".proto"), Package: &pkg, MessageType: []*pb.DescriptorProto{frame}}
	for _, name := range slices.Sorted(maps.Keys(samples)) {
		file.MessageType = append(file.MessageType, samples[name])
	}
	return pkg + "." + frameMessage, file
}

func sampleSchema(signal *Signal) *pb.DescriptorProto {
	t := valueTypes[signal.Type]
	value := field("value", valueField, t.kind)
	if signal.Size > 1 {
		t.message, value.Label = t.message+"s", pb.FieldDescriptorProto_LABEL_REPEATED.Enum()
	}
	return &pb.DescriptorProto{Name: &t.message, Field: []*pb.FieldDescriptorProto{
		value, field("quality", qualityField, pb.FieldDescriptorProto_TYPE_FLOAT),
		field("valid", validField, pb.FieldDescriptorProto_TYPE_BOOL), field("age_ticks", ageField, pb.FieldDescriptorProto_TYPE_INT64),
	}}
}

func encodeSchema(file *pb.FileDescriptorProto) []byte {
	return mustMarshal(&pb.FileDescriptorSet{File: []*pb.FileDescriptorProto{file}})
}

// mustMarshal is for messages whose texts are known to be UTF-8, which is all that can go wrong.
func mustMarshal(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err)
	}
	return data
}
