; electron-builder registers URL schemes on Linux and macOS only.
!macro customInstall
  WriteRegStr SHCTX "Software\Classes\gridmount" "" "URL:Gridmount invitation"
  WriteRegStr SHCTX "Software\Classes\gridmount" "URL Protocol" ""
  WriteRegStr SHCTX "Software\Classes\gridmount\shell\open\command" "" '"$INSTDIR\${APP_EXECUTABLE_FILENAME}" -- "%1"'
!macroend

!macro customUnInstall
  DeleteRegKey SHCTX "Software\Classes\gridmount"
!macroend
