Attribute VB_Name = "LgdDll"
' The only module that calls a DLL. xlwings' DLL starts our Python and returns its COM object.
Option Explicit
Option Private Module

#If Win64 Then
    Private Const DLL_NAME As String = "xlwings64-{xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-{xlwings}.dll" (ByRef result As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#Else
    Private Const DLL_NAME As String = "xlwings32-{xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-{xlwings}.dll" (ByRef result As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr

Private loaded As Boolean

' Mode 1 gives the running server, and starts one if there is none or it has died. Mode -1 ends it.
Public Function LgdActivate(ByVal commandLine As String, ByVal mode As Long) As Object
    Dim result As Variant, dllPath As String
    If Not loaded Then
        dllPath = LgdSetting("folder") & "\" & DLL_NAME
        If LoadLibraryW(StrPtr(dllPath)) = 0 Then Err.Raise vbObjectError + 1, "LGD", "Cannot load " & dllPath & "."
        loaded = True
    End If
    If XLPyDLLActivateAuto(result, commandLine, mode) <> 0 Then Err.Raise vbObjectError + 1, "LGD", CStr(result)
    If IsObject(result) Then Set LgdActivate = result
End Function

' The installer writes these under HKEY_CURRENT_USER. No workbook, sheet or folder is consulted.
Public Function LgdSetting(ByVal settingName As String) As String
    LgdSetting = GetSetting("lgd-excel", "install", settingName, "")
    If LgdSetting = "" Then Err.Raise vbObjectError + 1, "LGD", "lgd-excel is not installed for this user."
End Function
