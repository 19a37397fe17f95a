@echo off
rem Double-click to install lgd-excel for this user. It needs no administrator rights.
setlocal
set "CHECK=import sys; sys.exit(sys.version_info < (3, 11))"
set "PYTHON=py -3"
%PYTHON% -c "%CHECK%" 2>nul
if %errorlevel% equ 0 goto install
set "PYTHON=python"
%PYTHON% -c "%CHECK%" 2>nul
if %errorlevel% equ 0 goto install
echo Python 3.11 or newer was not found. Get it from your company's software portal or from python.org,
echo install it for your own user, and double-click this file again.
set "RESULT=2"
goto finish

:install
pushd "%~dp0"
%PYTHON% -I install.py
set "RESULT=%errorlevel%"
popd

:finish
if not defined LGD_NO_PAUSE pause
exit /b %RESULT%
