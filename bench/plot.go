package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
)

const (
	wakePanel      = "Wake-up, sleeping (peer: cyclictest)"
	departurePanel = "Frame departure, Sinew spinning (peer: the other master)"
)

type curveName struct{ panel, side, condition string }

// curves collects the latencies of all rounds, as seconds and counts.
type curves struct {
	condition string // the present one
	counts    map[curveName][][2]float64
}

func (c *curves) add(panel, side string, counts [][2]float64) {
	if c.counts == nil {
		c.counts = map[curveName][][2]float64{}
	}
	name := curveName{panel, side, c.condition}
	c.counts[name] = append(c.counts[name], counts...)
}

// A panel spans 1 µs to 10 ms, and all ticks to one in 10,000.
const panelWidth, panelHeight, decades = 400, 240, 4

// write draws the share of ticks that were later than each time. The plot is written by hand, as a plotting
// library's fonts would count toward the memory of the core that this program can be.
func (c *curves) write(path string) error {
	if path == "" {
		return nil
	}
	var svg strings.Builder
	svg.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" width="990" height="350" font-family="sans-serif" font-size="12" fill="#303030">` + "\n")
	svg.WriteString(`<rect width="990" height="350" fill="white"/>` + "\n")
	for p, panel := range []string{wakePanel, departurePanel} {
		fmt.Fprintf(&svg, `<g transform="translate(%d 35)"><text y="-14" font-size="13">%s</text>`+"\n", 75+p*(panelWidth+85), panel)
		drawAxes(&svg)
		key := 0
		for _, side := range [][2]string{{"Sinew", "#0072b2"}, {"peer", "#d55e00"}} {
			for _, condition := range [][2]string{{idle, "none"}, {loaded, "5 3"}} {
				if counts := c.counts[curveName{panel, side[0], condition[0]}]; len(counts) > 0 {
					style := fmt.Sprintf(`fill="none" stroke="%s" stroke-width="1.6" stroke-dasharray="%s"`, side[1], condition[1])
					fmt.Fprintf(&svg, `<polyline %s points="%s"/>`+"\n", style, survival(counts))
					fmt.Fprintf(&svg, `<path %s d="M278 %d h24"/><text x="308" y="%d">%s, %s</text>`+"\n", style, 14+16*key, 18+16*key, side[0], condition[0])
					key++
				}
			}
		}
		svg.WriteString("</g>\n")
	}
	return os.WriteFile(path, []byte(svg.String()+"</svg>\n"), 0o644)
}

func drawAxes(svg *strings.Builder) {
	for i, label := range [decades + 1][2]string{{"1 µs", "100%"}, {"10 µs", "10%"}, {"100 µs", "1%"}, {"1 ms", "0.1%"}, {"10 ms", "0.01%"}} {
		x, y := i*panelWidth/decades, i*panelHeight/decades
		fmt.Fprintf(svg, `<path stroke="#e0e0e0" d="M%d 0 v%d M0 %d h%d"/>`, x, panelHeight, y, panelWidth)
		fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="middle">%s</text><text x="-6" y="%d" text-anchor="end">%s</text>`+"\n", x, panelHeight+20, label[0], y+4, label[1])
	}
	fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="middle">time after the tick</text>`, panelWidth/2, panelHeight+44)
	fmt.Fprintf(svg, `<text transform="translate(-52 %d) rotate(-90)" text-anchor="middle">ticks that were later</text>`+"\n", panelHeight/2)
}

func survival(counts [][2]float64) string {
	slices.SortFunc(counts, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
	var total float64
	for _, c := range counts {
		total += c[1]
	}
	scale := func(v float64, size float64) int {
		return int(math.Round(min(max(math.Log10(v)/decades, 0), 1) * size))
	}
	points, later := []string{"0,0"}, total
	for _, c := range counts {
		x := scale(c[0]*1e6, panelWidth)
		points = append(points, fmt.Sprintf("%d,%d", x, scale(total/later, panelHeight)))
		later -= c[1]
		points = append(points, fmt.Sprintf("%d,%d", x, scale(total/later, panelHeight)))
	}
	return strings.Join(slices.Compact(points), " ")
}
