# Copy this file into your project, and include() it. It needs CMake 3.19.
#
#   bitloop_add_controller(<target> SPEC <file> [FORMATS <format>...] [CHECK] [VERIFY_ARGS <argument>...])
#
# Adds the static library <target> of the C that bitloop generates from SPEC, with its headers on the
# include path of whatever links it. The next build after a change of the spec generates it again.
#
#   FORMATS      q15, q31, f32 or f64. Default: the spec's.
#   CHECK        Adds the test <target>_check, of that C against the spec's baseline.
#   VERIFY_ARGS  More arguments for the test <target>_verify, such as --target cortex-m4f.
#
# The tests need enable_testing(). Set BITLOOP_EXECUTABLE if bitloop is not on the PATH.

function(bitloop_add_controller target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "CHECK" "SPEC" "FORMATS;VERIFY_ARGS")
  if(NOT DEFINED arg_SPEC OR DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR
      "Usage: bitloop_add_controller(<target> SPEC <file> [FORMATS ...] [CHECK] [VERIFY_ARGS ...])")
  endif()
  find_program(BITLOOP_EXECUTABLE bitloop REQUIRED)
  get_filename_component(spec "${arg_SPEC}" ABSOLUTE)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/bitloop/${target}")
  set(formats ${arg_FORMATS})
  list(TRANSFORM formats PREPEND "--format=")

  # The spec decides what the files are called, so they are generated while CMake configures.
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${spec}" "${BITLOOP_EXECUTABLE}")
  execute_process(
    COMMAND "${BITLOOP_EXECUTABLE}" generate "${spec}" -o "${folder}.new" ${formats} --json
    RESULT_VARIABLE status OUTPUT_VARIABLE result ERROR_VARIABLE messages)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "bitloop generate failed (${status}):\n${messages}")
  elseif(NOT messages STREQUAL "")
    message(WARNING "${messages}")
  endif()

  # Only a file that changed is copied, so nothing else is compiled again.
  add_library(${target} STATIC)
  set(names)
  string(JSON count LENGTH "${result}" files)
  math(EXPR last "${count} - 1")
  foreach(index RANGE ${last})
    string(JSON path GET "${result}" files ${index})
    get_filename_component(name "${path}" NAME)
    configure_file("${folder}.new/${name}" "${folder}/${name}" COPYONLY)
    target_sources(${target} PRIVATE "${folder}/${name}")
    # The generated C is valid C++ too, so a project that enables only C++ compiles it as that.
    if(NOT CMAKE_C_COMPILER_LOADED AND name MATCHES "[.]c$")
      set_source_files_properties("${folder}/${name}" PROPERTIES LANGUAGE CXX)
    endif()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${folder}/${name}")
    list(APPEND names "${name}")
  endforeach()
  target_include_directories(${target} PUBLIC "${folder}")
  if(CMAKE_C_COMPILER_LOADED)
    target_compile_features(${target} PRIVATE c_std_99)
  else()
    target_compile_features(${target} PRIVATE cxx_std_11)
  endif()

  # A header from before a change of name or formats must not be found any longer.
  file(GLOB present RELATIVE "${folder}" "${folder}/*")
  foreach(name IN LISTS present)
    list(FIND names "${name}" place)
    if(place EQUAL -1)
      file(REMOVE "${folder}/${name}")
    endif()
  endforeach()

  add_test(NAME ${target}_verify
    COMMAND "${BITLOOP_EXECUTABLE}" verify "${spec}" --source "${folder}" ${formats} ${arg_VERIFY_ARGS})
  if(arg_CHECK)
    add_test(NAME ${target}_check
      COMMAND "${BITLOOP_EXECUTABLE}" check "${spec}" --source "${folder}" ${formats})
  endif()
endfunction()
