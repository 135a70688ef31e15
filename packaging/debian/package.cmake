# The Debian package: `cpack` in the build directory makes it. These files belong to the system
# rather than to a prefix, so `cmake --install` leaves them out.
set(here ${CMAKE_CURRENT_LIST_DIR})
set(package_only COMPONENT system EXCLUDE_FROM_ALL)
install(FILES ${here}/strata.conf DESTINATION /etc/strata ${package_only})
install(FILES ${here}/logrotate RENAME strata DESTINATION /etc/logrotate.d ${package_only})
install(FILES ${here}/strata.service DESTINATION /lib/systemd/system ${package_only})
cmake_path(GET CHART_JS PARENT_PATH chart_folder)
install(FILES ${chart_folder}/../../doc/libjs-chart.js/copyright RENAME copyright.chart.js
        DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL ${package_only})

set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};strata;ALL;/"
                                 "${PROJECT_BINARY_DIR};strata;system;/")
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "Strata developers <strata@localhost>")
set(CPACK_PACKAGE_DESCRIPTION
    "When its cache is full, Strata drops the least visible layers of photos and
videos, down to a measured quality floor, and goes on serving them. The package
also holds recode-tool for folders of media, the simulator strata-sim, and the
codecs and policies as a library.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION web)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, ca-certificates, init-system-helpers")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS logrotate)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${here}/conffiles ${here}/triggers ${here}/postinst
                                       ${here}/prerm ${here}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
