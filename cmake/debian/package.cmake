# `cpack` makes a .deb for the release of Debian or Ubuntu on which it runs.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-ifdma authors" CACHE STRING "The .deb's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "A packet PHY in which many users share a band as in OFDMA, at a single
carrier's peak power: blocks for GNU Radio Companion, examples, a Python
module and the ifdma command.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
# Packing by component spares install_manifest.txt, which `uninstall` reads.
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_ALL Unspecified)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/postinst ${CMAKE_CURRENT_LIST_DIR}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

# The kernels share no types with GNU Radio, so any 3.10 will do; but they load in one version of Python only.
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
set(depends
    "gnuradio (>= 3.10)" "gnuradio (<< 3.11)"
    "python3 (>= 3.${Python_VERSION_MINOR}~)" "python3 (<< 3.${next_minor})"
    python3-matplotlib python3-pyqt5 python3-scipy python3-tqdm)
if(pybind11_VERSION VERSION_LESS 2.12)
    list(APPEND depends "python3-numpy (<< 1:2)")
else()
    list(APPEND depends python3-numpy)
endif()
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
if(TARGET ifdma_virtual)
    set(CPACK_DEBIAN_PACKAGE_RECOMMENDS uhd-soapysdr) # puts the virtual radio behind the UHD blocks
endif()

include(CPack)
