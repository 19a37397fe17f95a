@echo off
rem Double-click to install lgd-excel for this user, with a Python that you have. It needs no administrator rights.
rem To choose the Python yourself, set LGD_PYTHON to the full path of its python.exe.
setlocal
pushd "%~dp0"
set "RESULT=2"
set "FOUND="
if defined LGD_PYTHON goto chosen
call :try py -3
for %%V in (3.15 3.14) do call :try py -%%V
call :try python
if defined FOUND goto finish
echo No suitable Python was found. Use the .msi installer, which needs none.
echo Or get 64-bit Python 3.14 or newer from your company's software portal or from python.org, and try again.
goto finish

:chosen
"%LGD_PYTHON%" -I install.py
set "RESULT=%errorlevel%"
if %RESULT% gtr 2 echo LGD_PYTHON must be the full path of a python.exe, with no quotes.

:finish
popd
if not defined LGD_NO_PAUSE pause
exit /b %RESULT%

:try
if defined FOUND exit /b
%* -I install.py --check 2>nul
if %errorlevel% neq 0 exit /b
set "FOUND=1"
%* -I install.py
set "RESULT=%errorlevel%"
exit /b
