package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// ListBlocks implements the API.
func (s *Server) ListBlocks(context.Context, *sinewv1.ListBlocksRequest) (*sinewv1.ListBlocksResponse, error) {
	response := &sinewv1.ListBlocksResponse{}
	for _, b := range s.net.Blocks() {
		response.Blocks = append(response.Blocks, &sinewv1.BlockStatus{
			Name: b.Name, Type: b.Type, Domain: b.Domain, State: string(b.State), Error: strings.ToValidUTF8(b.Error, ""), Fixed: b.Fixed,
			Inputs: b.Inputs, Outputs: b.Outputs, Cycles: uint64(b.Cycles), Overruns: uint64(b.Overruns),
			MeanTime: b.Mean.Seconds(), MaxTime: b.Max.Seconds(), Budget: b.Budget.Seconds(),
		})
	}
	return response, nil
}

func (s *Server) addNetStatus(status *sinewv1.GetStatusResponse) {
	status.Configuration, status.ConfigurationModified = s.net.Configuration()
	for _, b := range s.net.Blocks() {
		if b.State == domains.StateError {
			status.Warnings = append(status.Warnings, fmt.Sprintf("block %s is in error: %s", b.Name, strings.ToValidUTF8(b.Error, "")))
		}
	}
}

// ListBlockTypes implements the API.
func (s *Server) ListBlockTypes(context.Context, *sinewv1.ListBlockTypesRequest) (*sinewv1.ListBlockTypesResponse, error) {
	types := BlockTypes()
	for _, g := range s.blueprint.Net.Groups {
		t := &sinewv1.BlockType{Name: g.Name, Role: "group", Doc: fmt.Sprintf("The group at %v.", g.Pos)}
		for i, port := range slices.Concat(g.Inputs, g.Outputs) {
			t.Ports = append(t.Ports, &sinewv1.BlockPort{Name: port, Output: i >= len(g.Inputs)})
		}
		for _, name := range slices.Sorted(maps.Keys(g.Params)) {
			value, numbers := paramValue(g.Params[name])
			t.Params = append(t.Params, &sinewv1.Param{Name: name, Value: value, Numbers: numbers})
		}
		types = append(types, t)
	}
	return &sinewv1.ListBlockTypesResponse{Types: types}, nil
}

// BlockTypes describes the types that this program has.
func BlockTypes() (types []*sinewv1.BlockType) {
	for _, info := range domains.Types() {
		t := &sinewv1.BlockType{Name: info.Name, Doc: info.Doc, Role: string(info.Role)}
		for _, p := range info.Ports {
			t.Ports = append(t.Ports, &sinewv1.BlockPort{
				Name: p.Name, Doc: p.Doc, Output: p.Output, Type: p.Kind.String(), Size: p.Size, List: p.List, Optional: p.Optional,
			})
		}
		for _, p := range info.Params {
			t.Params = append(t.Params, paramMessage(p.Name, p, p.Default))
		}
		for _, r := range info.Resources {
			t.Resources = append(t.Resources, r.Name)
		}
		types = append(types, t)
	}
	return types
}

func paramMessage(name string, info domains.ParamInfo, value any) *sinewv1.Param {
	text, numbers := paramValue(value)
	return &sinewv1.Param{Name: name, Value: text, Numbers: numbers, Unit: info.Unit, Doc: info.Doc, Accepts: info.Accepts(), ReadOnly: info.InitOnly}
}

// paramValue returns a value as SetParams would take it, and as numbers.
func paramValue(value any) (text string, numbers []float64) {
	switch v := value.(type) {
	case nil:
		return "", nil
	case float64:
		return paramValue([]float64{v})
	case []float64:
		texts := make([]string, len(v))
		for i, x := range v {
			texts[i] = strconv.FormatFloat(x, 'g', -1, 64)
		}
		return strings.Join(texts, ","), v
	case time.Duration:
		if text = v.String(); v.Abs() >= time.Minute { // "1m0s" would read as metres
			text = fmt.Sprint(v.Seconds(), "s")
		}
		return text, []float64{v.Seconds()}
	case int64:
		numbers = []float64{float64(v)}
	case bool:
		if numbers = []float64{0}; v {
			numbers[0] = 1
		}
	}
	return fmt.Sprint(value), numbers
}

// GetParams implements the API.
func (s *Server) GetParams(_ context.Context, request *sinewv1.GetParamsRequest) (*sinewv1.GetParamsResponse, error) {
	names, response := request.Names, &sinewv1.GetParamsResponse{}
	if len(names) == 0 {
		for _, b := range s.net.Blocks() {
			if !b.Fixed && !strings.HasSuffix(b.Type, "_transition") {
				names = append(names, b.Name)
			}
		}
	}
	for _, name := range names {
		block := name
		params, err := s.net.Params(block)
		if err != nil && strings.Contains(name, ".") {
			params = make([]domains.Param, 1)
			block, params[0], err = s.param(name)
		} else if err != nil {
			err = invalid("%w", err)
		}
		if err != nil {
			return nil, err
		}
		for _, p := range params {
			response.Params = append(response.Params, paramMessage(block+"."+p.Name, p.ParamInfo, p.Value))
		}
	}
	return response, nil
}

// param finds BLOCK.PARAM.
func (s *Server) param(name string) (block string, param domains.Param, err error) {
	dot := strings.LastIndex(name, ".")
	if dot < 0 {
		return "", param, invalid("%.100q names no parameter; write BLOCK.PARAM", name)
	}
	params, err := s.net.Params(name[:dot])
	if err != nil {
		return "", param, invalid("%w", err)
	}
	param, err = lookUp("parameter", name, params, func(p domains.Param) string { return name[:dot+1] + p.Name })
	return name[:dot], param, err
}

// SetParams implements the API.
func (s *Server) SetParams(ctx context.Context, request *sinewv1.SetParamsRequest) (*sinewv1.SetParamsResponse, error) {
	if len(request.Params) == 0 {
		return nil, invalid("the request changes nothing; name a parameter")
	}
	var c domains.Change
	var settings []string
	given := map[string]bool{}
	for _, setting := range request.Params {
		block, param, err := s.param(setting.Name)
		switch standard := s.blueprint.Block(block); {
		case err != nil:
			return nil, err
		case standard != nil && wiring.OfBlock(standard).Builtin && standard.Fixed:
			return nil, refused("block %s is a fixed part of the standard net, whose limits come from the config; edit that and restart", block)
		case given[setting.Name]:
			return nil, invalid("%s is given twice; keep one", setting.Name)
		}
		var value any = setting.Value
		if param.Kind == domains.Floats {
			value = strings.Split(strings.TrimSuffix(strings.TrimPrefix(setting.Value, "["), "]"), ",")
		}
		given[setting.Name], settings = true, append(settings, fmt.Sprintf("%s = %.200s", setting.Name, setting.Value))
		c.Params = append(c.Params, domains.ParamChange{Block: block, Param: param.Name, Value: value})
	}
	at, err := s.change(ctx, c, request.Moving, "set "+strings.Join(settings, ", "))
	return &sinewv1.SetParamsResponse{Time: at}, err
}

// GetGraph implements the API.
func (s *Server) GetGraph(context.Context, *sinewv1.GetGraphRequest) (*sinewv1.GetGraphResponse, error) {
	return &sinewv1.GetGraphResponse{Dot: s.net.Graph()}, nil
}
