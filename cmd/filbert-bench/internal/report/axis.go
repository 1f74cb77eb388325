package report

import (
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// Number writes x to three digits, or whole and with commas if it has more.
func Number(x float64) string {
	if math.Abs(x) < 100 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	digits := strconv.FormatFloat(x, 'f', 0, 64)
	for at := len(digits) - 3; at > strings.LastIndex(digits, "-")+1; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func (a Axis) shows(value float64) bool { return !a.Log || value > 0 }

// fit sets the scale around the data. A vertical one starts at 0, or spans whole powers of ten.
func (a Axis) fit(axis *plot.Axis, vertical bool) {
	if axis.Min > axis.Max { // no data
		axis.Min, axis.Max = 1, 10
	}
	if !a.Log {
		if axis.Tick.Marker = plot.TickerFunc(roundTicks); vertical {
			axis.Min, axis.Max = min(axis.Min, 0), axis.Max*1.04
		}
		return
	}
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	if vertical || axis.Min == axis.Max {
		axis.Min = math.Pow(10, math.Floor(math.Log10(axis.Min)))
		axis.Max = max(math.Pow(10, math.Ceil(math.Log10(axis.Max))), 10*axis.Min)
	}
}

func styleAxis(axis *plot.Axis) {
	grey := color.Gray{Y: 0x99}
	axis.Padding, axis.Tick.Label.Font = 4, lettering(10).Font
	axis.Color, axis.Tick.Color, axis.Tick.Length = grey, grey, 4
}

// roundTicks steps by 1, 2 or 5 times a power of ten.
func roundTicks(least, most float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((most-least)/7)))
	for _, factor := range [...]float64{2, 2.5, 2} {
		if (most-least)/step > 7 {
			step *= factor
		}
	}
	for i := math.Ceil(least / step); i*step <= most; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: Number(i * step)})
	}
	return ticks
}

func logTicks(least, most float64) (ticks []plot.Tick) {
	steps := []float64{1}
	if most/least < 500 {
		steps = []float64{1, 2, 5}
	}
	for power := math.Floor(math.Log10(least)); power <= math.Ceil(math.Log10(most)); power++ {
		for _, step := range steps {
			if value := step * math.Pow(10, power); value >= least && value <= most {
				ticks = append(ticks, plot.Tick{Value: value, Label: Number(value)})
			}
		}
	}
	return ticks
}
