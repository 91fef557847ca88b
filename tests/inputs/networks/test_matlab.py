"""Statements are applied as MATLAB applies them, or refused."""

import pytest

from gridhorizon.tasks.inputs.networks.matlab import read_workspace
from gridhorizon.tasks.inputs.networks.network import FileError

M = "m = [1 2; 3 4];\n"


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("x = [1 -2, 3 - 1 +4 5-1]", [[1, -2, 2, 4, 4]]),
        ("x = [1 ...\n -2\n 3, ... note\n 4]", [[1, -2], [3, 4]]),
        ("x = [1 2 % it's ] here\n 3 4;; 5 6];", [[1, 2], [3, 4], [5, 6]]),
        ("x = [-2^2 2^-1 2^3^2 8/2/2 1-2-3 2*-3 1./4 1e+1]", [[-4, 0.5, 64, 2, -4, -6, 0.25, 10]]),
        ("a = 2; x = [a (3) sqrt(a * 8) (1 -2)]", [[2, 3, 4, -1]]),
        ("x = [1 2]'; y = [3 4]';", [[1], [2]]),
        ("x = 5:-2:1", [[5, 3, 1]]),
        ("x = 1;\n%{\nx = 2;\n%{\n%}\nx = 3;\n%}\n", [[1]]),
        ("x = 1; names = {'a}%'; 'it''s'}; x = 2;", [[2]]),
        ("x = 1; return\nx = 2", [[1]]),
        ("function x = f()\nx = 1;\nend\n", [[1]]),
        ("x = 1; if x > 1, x = 2; elseif x == 1, x = 3; else x = 4; end", [[3]]),
        ("x = 1; if [1 0]\n x = unknown(2);\nend", [[1]]),
        (M + "x = m; x(:, [2 1]) = x / 2; x(end, 1) = m(1, end)", [[1, 0.5], [2, 1.5]]),
        (M + "x = m; x(:, 1) = [7 8]", [[7, 2], [8, 4]]),
        (M + "x = m; x(m(:, 1) > 1 & ~isinf(m(:, 2)), :) = 0", [[1, 2], [0, 0]]),
        (M + "x = [m(find(m(:, 2) == 4), :); zeros(1, size(m, 2))]", [[3, 4], [0, 0]]),
        ("define_constants; x = [PD PMAX PC1 ANGMIN MU_ANGMAX COST]", [[3, 9, 11, 12, 21, 5]]),
        ("[~, ~, ~, ~, a, b] = idx_bus; x = [a b]", [[1, 2]]),
    ],
)
def test_applied(code, value):
    assert read_workspace(code).variables["x"].tolist() == value


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("for k = 1:2\n m(k, 1) = 0;\nend", "starts with 'for'"),
        ("disp('hello')", "starts with 'disp'"),
        ("m = scale_load(2, m);", "'scale_load' is not a variable"),
        ("m = m * m;", "matrix algebra"),
        ("m(1, :) = [];", "differ in size"),
        ("m(3, 1) = 0;", "from 1 to 2"),
        ("m(2) = 0;", "by row and column"),
        ("m = sqrt(-1);", "invalid value"),
        ("m = [1 2i];", "joined to a number"),
        ("m = [1.2.3];", "joined to a number"),
        ("m = [1 2; 3];", "has 1 numbers"),
        ("m = [1 2\n3 4", "never closed"),
        ("m += 1", "starts with 'm'"),
        ("mpc.bus = m; mpc = 1;", "the whole of mpc"),
        ("m = zeros(1e6, 1e6);", "past the limit"),
        ("m = 1:1e12;", "past the limit"),
        pytest.param("m = " + "(" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_refused_at_its_line(code, cause):
    with pytest.raises(FileError, match=cause) as error:
        read_workspace(M + code)
    assert error.value.line == 2
