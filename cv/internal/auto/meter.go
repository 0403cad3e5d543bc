package auto

// A meter maps the progress within each phase onto the whole fit.
type meter struct {
	report         func(phase string, done float64)
	phase          string
	done, from, to float64
	spanEnd        float64
}

// span makes the phases that follow share the work up to a part of the whole fit.
func (m *meter) span(end float64) { m.spanEnd = end }

// begin starts a phase that takes a share of what is left of the span.
func (m *meter) begin(phase string, share float64) {
	m.phase, m.from = phase, m.to
	m.to += share * max(m.spanEnd-m.from, 0)
	m.set(0)
}

func (m *meter) set(fraction float64) {
	m.done = max(m.done, min(m.from+(m.to-m.from)*min(fraction, 1), 1))
	if m.report != nil {
		m.report(m.phase, m.done)
	}
}
