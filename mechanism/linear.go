package mechanism

import "math"

// Small dense linear algebra, in place. Matrices are stored by rows.

// cholesky replaces the lower triangle of the symmetric a with its factor, whose diagonal it
// stores inverted. It leaves out each row whose pivot is not above floor, so that the row's unknown
// comes out as zero, and returns how many it kept: n when a is positive definite.
func cholesky(a []float64, n int, floor float64) (rank int) {
	for i := range n {
		row := a[i*n : i*n+i+1]
		for j := range i {
			row[j] = (row[j] - dot(row[:j], a[j*n:])) * a[j*n+j]
		}
		pivot := row[i] - dot(row[:i], row)
		row[i] = 0
		if pivot > floor {
			row[i] = 1 / math.Sqrt(pivot)
			rank++
		}
	}
	return rank
}

// gram sets the lower triangle of out to a·bᵀ, where both have these rows and columns.
func gram(out, a, b []float64, rows, columns int) {
	for i := range rows {
		row := a[i*columns : (i+1)*columns]
		for j := range i + 1 {
			out[i*rows+j] = dot(row, b[j*columns:])
		}
	}
}

// factorRedundant is cholesky for constraints, some of which may repeat others.
func factorRedundant(a []float64, n int) (rank int) {
	var largest float64
	for i := range n {
		largest = max(largest, a[i*n+i])
	}
	return cholesky(a, n, 1e-13*largest)
}

// choleskySolve replaces b with the solution of a·x = b, after cholesky.
func choleskySolve(a, b []float64) {
	n := len(b)
	for i := range n {
		b[i] = (b[i] - dot(b[:i], a[i*n:])) * a[i*n+i]
	}
	for i := n - 1; i >= 0; i-- {
		b[i] *= a[i*n+i]
		addScaled(b[:i], -b[i], a[i*n:])
	}
}

// addScaled adds s·x to y.
func addScaled(y []float64, s float64, x []float64) {
	x = x[:len(y)]
	for i := range y {
		y[i] += s * x[i]
	}
}

func scale(x []float64, s float64) {
	for i := range x {
		x[i] *= s
	}
}

// invert returns the inverse of a, or nil when it has none. It allocates.
func invert(a []float64, n int) []float64 {
	rows := make([][]float64, n)
	for i := range rows {
		// Rows of unit length make the test for a vanishing pivot independent of scale.
		scale := 1 / math.Sqrt(dot(a[i*n:i*n+n], a[i*n:]))
		rows[i] = make([]float64, 2*n)
		addScaled(rows[i][:n], scale, a[i*n:])
		rows[i][n+i] = scale
	}
	for c := range n {
		for i := c + 1; i < n; i++ {
			if math.Abs(rows[i][c]) > math.Abs(rows[c][c]) {
				rows[i], rows[c] = rows[c], rows[i]
			}
		}
		if !(math.Abs(rows[c][c]) > 1e-10) {
			return nil
		}
		for i := range rows {
			if i != c {
				addScaled(rows[i], -rows[i][c]/rows[c][c], rows[c])
			}
		}
	}
	inverse := make([]float64, n*n)
	for i, row := range rows {
		addScaled(inverse[i*n:i*n+n], 1/row[i], row[n:])
	}
	return inverse
}
