"""ci/bitloop.cmake in a project that enables only C++."""

import shutil
import sysconfig
from pathlib import Path

from support.commands import succeed
from support.tools import ROOT, need

PROJECT = """
cmake_minimum_required(VERSION 3.19)
project(firmware CXX)
include(bitloop.cmake)
bitloop_add_controller(motor SPEC motor.toml FORMATS q15 f32)
add_executable(firmware main.cpp)
target_link_libraries(firmware PRIVATE motor)
"""
MAIN = """
#include "motor_f32.h"
int main()
{
    motor_f32_state_t state;
    motor_f32_init(&state);
    return motor_f32_step(&state, 10.0f, 0.0f) > 1.0f ? 0 : 1;
}
"""


def test_the_controller_builds_and_runs(spec):
    cmake, _, _ = need("cmake", "cmake"), need("make", "make"), need("g++", "g++")
    shutil.copy(ROOT / "ci" / "bitloop.cmake", ".")
    Path("CMakeLists.txt").write_text(PROJECT)
    Path("main.cpp").write_text(MAIN)
    executable = Path(sysconfig.get_path("scripts"), "bitloop")
    succeed(cmake, "-S", ".", "-B", "build", "-G", "Unix Makefiles", f"-DBITLOOP_EXECUTABLE={executable}")
    succeed(cmake, "--build", "build")
    succeed("build/firmware")
