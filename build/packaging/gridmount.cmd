@echo off
rem The command line of the packaged app, run by the app's own Electron.
setlocal
set ELECTRON_RUN_AS_NODE=1
"%~dp0..\..\Gridmount.exe" "%~dp0..\app.asar\dist\gridmount.js" %*
